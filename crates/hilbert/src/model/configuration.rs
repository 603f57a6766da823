//! Configurations as words, with a field of bits for the state of each site. A word stands for the product of the sites'
//! creators in the order of the sites, with up before down.

use num_complex::Complex64;

use crate::Change;

/// The field of one site.
#[derive(Clone, Debug)]
pub struct SiteField {
    /// Its lowest bit.
    pub place: u32,
    /// The state of each value.
    pub states: Vec<SiteState>,
}

#[derive(Clone, Copy, Debug)]
pub struct SiteState {
    pub letter: u8,
    pub charges: Change,
    /// Whether it holds an odd number of fermions.
    pub is_odd: bool,
}

/// Is shown some words with their amplitudes, on any thread. A word may come several times.
pub type Visitor<'a> = &'a (dyn Fn(&[u128], &[Complex64]) + Sync);
