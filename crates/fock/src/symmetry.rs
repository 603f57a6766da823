//! Permutations of orbitals, and what they do to strings.

use itertools::Itertools;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::Strings;

/// The operation c†_i → c†_{image(i)}, which leaves the vacuum alone. An antiunitary one also
/// conjugates the amplitudes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Symmetry {
    pub image: Vec<u16>,
    pub antiunitary: bool,
}

impl Symmetry {
    pub fn identity(orbitals: usize) -> Self {
        Self { image: (0..orbitals as u16).collect(), antiunitary: false }
    }

    pub fn is_identity(&self) -> bool {
        !self.antiunitary && self.image.iter().enumerate().all(|(i, &image)| i == usize::from(image))
    }

    pub fn at(&self, orbital: usize) -> usize {
        self.image[orbital].into()
    }

    /// `first`, then this.
    pub fn after(&self, first: &Self) -> Self {
        let image = first.image.iter().map(|&i| self.image[usize::from(i)]).collect();
        Self { image, antiunitary: self.antiunitary != first.antiunitary }
    }

    pub fn inverse(&self) -> Self {
        let mut inverse = self.clone();
        (0..self.image.len()).for_each(|i| inverse.image[self.at(i)] = i as u16);
        inverse
    }

    /// What the operation does to a number that it passes.
    #[inline(always)]
    pub fn conjugate(&self, z: Complex64) -> Complex64 {
        if self.antiunitary { z.conj() } else { z }
    }

    /// The lengths of the cycles, ascending.
    pub fn cycles(&self) -> Vec<u16> {
        let mut seen = vec![false; self.image.len()];
        let length = |start: usize| {
            let mut orbital = start;
            let mut length = 0;
            while !std::mem::replace(&mut seen[orbital], true) {
                (orbital, length) = (self.at(orbital), length + 1);
            }
            length
        };
        (0..self.image.len()).map(length).filter(|&length| length > 0).sorted().collect()
    }
}

impl Strings {
    /// One string of each orbit of `group`, with the size of the orbit.
    pub fn representatives(&self, group: &[Symmetry]) -> Vec<(usize, f64)> {
        let lowest = |string: usize| {
            let mut stabiliser = 0;
            for g in group {
                match self.permute(string, &g.image).rank().cmp(&string) {
                    std::cmp::Ordering::Less => return None,
                    std::cmp::Ordering::Equal => stabiliser += 1,
                    std::cmp::Ordering::Greater => {}
                }
            }
            Some((string, (group.len().max(1) / stabiliser.max(1)) as f64))
        };
        self.ranks().into_par_iter().with_min_len(256).filter_map(lowest).collect()
    }
}
