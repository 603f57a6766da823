//! Permutations of orbitals, and what they do to strings.

use itertools::Itertools;
use num_complex::Complex64;
use rayon::prelude::*;

use crate::{Signed, Strings};

/// The operation c†_i → ± c†_j, which leaves the vacuum alone. The signs serve orbitals that are odd
/// under it. An antiunitary one also conjugates the amplitudes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Symmetry {
    /// 2j for each i, plus 1 for a minus sign.
    image: Vec<u16>,
    pub antiunitary: bool,
}

impl Symmetry {
    pub fn signed(image: impl IntoIterator<Item = Signed>) -> Self {
        let image = image.into_iter().map(|j| 2 * j.rank() as u16 + u16::from(j.is_negative())).collect();
        Self { image, antiunitary: false }
    }

    pub fn permutation(image: impl IntoIterator<Item = usize>) -> Self {
        Self::signed(image.into_iter().map(|j| Signed::new(j, false)))
    }

    pub fn identity(orbitals: usize) -> Self {
        Self::permutation(0..orbitals)
    }

    /// The same on the orbitals, with or without conjugation.
    pub fn conjugating(self, antiunitary: bool) -> Self {
        Self { antiunitary, ..self }
    }

    /// Its action on densities and spins, which have no sign.
    pub fn unsigned(&self) -> Self {
        Self { image: self.image.iter().map(|j| j & !1).collect(), ..*self }
    }

    pub fn orbitals(&self) -> usize {
        self.image.len()
    }

    pub fn is_identity(&self) -> bool {
        !self.antiunitary && self.image.iter().enumerate().all(|(i, &image)| 2 * i == usize::from(image))
    }

    #[inline(always)]
    fn signed_at(&self, orbital: usize) -> Signed {
        Signed::new(usize::from(self.image[orbital] / 2), self.image[orbital] % 2 == 1)
    }

    #[inline(always)]
    pub fn at(&self, orbital: usize) -> usize {
        self.signed_at(orbital).rank()
    }

    #[inline(always)]
    pub fn sign(&self, orbital: usize) -> f64 {
        self.signed_at(orbital).sign()
    }

    /// `first`, then this.
    pub fn after(&self, first: &Self) -> Self {
        let image = first.image.iter().map(|&i| self.image[usize::from(i / 2)] ^ (i % 2)).collect();
        Self { image, antiunitary: self.antiunitary != first.antiunitary }
    }

    pub fn inverse(&self) -> Self {
        let mut inverse = self.clone();
        (0..self.image.len()).for_each(|i| inverse.image[self.at(i)] = 2 * i as u16 + self.image[i] % 2);
        inverse
    }

    /// What the operation does to a number that it passes.
    #[inline(always)]
    pub fn conjugate(&self, z: Complex64) -> Complex64 {
        if self.antiunitary { z.conj() } else { z }
    }

    /// The length of each cycle, ascending, and whether it changes the sign of a string that fills it.
    pub fn cycles(&self) -> Vec<(u16, bool)> {
        let mut seen = vec![false; self.image.len()];
        let cycle = |start: usize| {
            let (mut orbital, mut length, mut is_negative) = (start, 0, true);
            while !std::mem::replace(&mut seen[orbital], true) {
                is_negative ^= !self.signed_at(orbital).is_negative();
                (orbital, length) = (self.at(orbital), length + 1);
            }
            (length, is_negative)
        };
        (0..self.image.len()).map(cycle).filter(|cycle| cycle.0 > 0).sorted().collect()
    }
}

impl Strings {
    pub fn permute(&self, string: usize, g: &Symmetry) -> Signed {
        self.rename(string, |orbital| g.signed_at(orbital))
    }

    /// One string of each orbit of `group`, with the size of the orbit.
    pub fn representatives(&self, group: &[Symmetry]) -> Vec<(usize, f64)> {
        let lowest = |string: usize| {
            let mut stabiliser = 0;
            for g in group {
                match self.permute(string, g).rank().cmp(&string) {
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
