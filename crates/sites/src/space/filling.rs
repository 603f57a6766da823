//! The charges that all configurations of a sector have.

use std::num::Wrapping;

use hilbert::{Charges, Parity};

use super::local::Local;

/// The conserved charges of some sites, packed into one number that adds up. The parity is its top bit, which wraps.
pub type Tally = Wrapping<u64>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Filling {
    pub charges: Charges,
    /// The [parity](Local::is_odd) of all sites together, where the charges leave that open.
    pub parity: Option<Parity>,
}

impl From<Charges> for Filling {
    fn from(charges: Charges) -> Self {
        Self { charges, parity: None }
    }
}

impl Filling {
    fn pack(self, particles: isize, twice_sz: isize, is_odd: bool) -> Tally {
        let part = |value: isize, counts: bool, place: usize| {
            Wrapping((value * isize::from(counts)) as u64) << place
        };
        part(twice_sz, self.charges.twice_sz.is_some(), 0)
            + part(particles, self.charges.particles.is_some(), 32)
            + part(is_odd.into(), self.parity.is_some(), 63)
    }

    /// The tally of one state.
    pub fn of(self, local: &Local, state: usize) -> Tally {
        self.pack(local.states[state].particles, local.states[state].twice_sz, local.is_odd(state))
    }

    /// The tally of all sites.
    pub fn total(self) -> Tally {
        let Charges { particles, twice_sz } = self.charges;
        self.pack(particles.unwrap_or(0) as isize, twice_sz.unwrap_or(0), self.parity == Some(Parity::Odd))
    }

    /// Which of the three it fixes.
    pub fn kind(self) -> [bool; 3] {
        [self.charges.particles.is_some(), self.charges.twice_sz.is_some(), self.parity.is_some()]
    }
}
