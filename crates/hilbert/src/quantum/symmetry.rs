//! Permutations of sites.

use itertools::Itertools;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

use super::turn::SpinTurn;

/// The most sites or orbitals that a model can have.
pub const MAX_SITES: usize = 1024;

/// The number of a site or of a basis state with a sign, in one word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Signed(u32);

impl Signed {
    #[inline(always)]
    pub fn new(rank: usize, negative: bool) -> Self {
        Self((rank as u32) << 1 | u32::from(negative))
    }

    #[inline(always)]
    pub fn rank(self) -> usize {
        (self.0 >> 1) as usize
    }

    #[inline(always)]
    pub fn is_negative(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline(always)]
    pub fn sign(self) -> f64 {
        f64::from_bits(1f64.to_bits() | u64::from(self.0) << 63)
    }
}

/// A permutation of sites with an action on each: the operator that adds a particle at i goes to ± the one at j. The
/// signs serve orbitals that are odd under it. An antiunitary symmetry first conjugates the amplitudes,
/// and any may turn all spins. Saved wavefunctions store its fields.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Symmetry {
    /// 2j for each i, plus 1 for a minus sign.
    image: Vec<u16>,
    pub antiunitary: bool,
    #[serde(default, skip_serializing_if = "SpinTurn::is_none")]
    pub turn: SpinTurn,
}

impl Symmetry {
    pub fn signed(image: impl IntoIterator<Item = Signed>) -> Self {
        let image = image.into_iter().map(|j| 2 * j.rank() as u16 + u16::from(j.is_negative())).collect();
        Self { image, antiunitary: false, turn: SpinTurn::NONE }
    }

    pub fn permutation(image: impl IntoIterator<Item = usize>) -> Self {
        Self::signed(image.into_iter().map(|j| Signed::new(j, false)))
    }

    pub fn identity(sites: usize) -> Self {
        Self::permutation(0..sites)
    }

    /// This permutation of the sites, with or without complex conjugation.
    pub fn conjugating(self, antiunitary: bool) -> Self {
        Self { antiunitary, ..self }
    }

    /// This permutation of the sites, with this turn of the spins.
    pub fn turning(self, turn: SpinTurn) -> Self {
        Self { turn, ..self }
    }

    /// Time reversal, which conjugates the amplitudes and turns every spin over.
    pub fn time_reversal(sites: usize) -> Self {
        Self::identity(sites).conjugating(true).turning(SpinTurn::FLIP)
    }

    /// The same with the opposite sign on every site. That is one more full turn of the spins of electrons.
    pub fn negated(mut self) -> Self {
        self.image.iter_mut().for_each(|j| *j ^= 1);
        self
    }

    fn with_turn(self, (turn, is_negated): (SpinTurn, bool)) -> Self {
        if is_negated { self.negated() } else { self }.turning(turn)
    }

    /// The action on densities and spins, which have no sign.
    pub fn unsigned(&self) -> Self {
        Self { image: self.image.iter().map(|j| j & !1).collect(), ..*self }
    }

    pub fn sites(&self) -> usize {
        self.image.len()
    }

    /// Whether one that was read from a file is a permutation of so many sites.
    pub fn permutes(&self, sites: usize) -> bool {
        self.turn.is_sound() && self.image.iter().map(|&j| usize::from(j / 2)).sorted().eq(0..sites)
    }

    pub fn is_identity(&self) -> bool {
        !self.antiunitary
            && self.turn.is_none()
            && self.image.iter().enumerate().all(|(i, &image)| 2 * i == usize::from(image))
    }

    #[inline(always)]
    pub fn signed_at(&self, site: usize) -> Signed {
        Signed::new(usize::from(self.image[site] / 2), self.image[site] % 2 == 1)
    }

    #[inline(always)]
    pub fn at(&self, site: usize) -> usize {
        self.signed_at(site).rank()
    }

    #[inline(always)]
    pub fn sign(&self, site: usize) -> f64 {
        self.signed_at(site).sign()
    }

    /// `first`, then this.
    pub fn after(&self, first: &Self) -> Self {
        let image = first.image.iter().map(|&i| self.image[usize::from(i / 2)] ^ (i % 2)).collect();
        Self { image, antiunitary: self.antiunitary != first.antiunitary, turn: SpinTurn::NONE }
            .with_turn(self.turn.after(self.antiunitary, first.turn))
    }

    pub fn inverse(&self) -> Self {
        let mut inverse = self.clone();
        (0..self.image.len()).for_each(|i| inverse.image[self.at(i)] = 2 * i as u16 + self.image[i] % 2);
        inverse.with_turn(self.turn.inverse(self.antiunitary))
    }

    /// What the operation does to a number that it passes.
    #[inline(always)]
    pub fn conjugate(&self, z: Complex64) -> Complex64 {
        if self.antiunitary { z.conj() } else { z }
    }

    /// The cycles of the permutation, the shortest first.
    pub fn cycles(&self) -> Vec<Cycle> {
        let mut seen = vec![false; self.image.len()];
        let cycle = |start: usize| {
            let (mut site, mut cycle) = (start, Cycle { length: 0, is_negative: false });
            while !std::mem::replace(&mut seen[site], true) {
                cycle.is_negative ^= self.signed_at(site).is_negative();
                (site, cycle.length) = (self.at(site), cycle.length + 1);
            }
            cycle
        };
        (0..self.image.len()).map(cycle).filter(|cycle| cycle.length > 0).sorted().collect()
    }
}

/// One cycle of a permutation, with the product of its signs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cycle {
    pub length: u16,
    pub is_negative: bool,
}
