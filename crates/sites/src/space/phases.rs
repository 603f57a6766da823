//! The phase that a symmetry gives a configuration.
//!
//! Sets of sites are words here, with the lowest bit of each site's field, so that no step goes through all sites.

use hilbert::{SpinTurn, Symmetry};
use itertools::Itertools;
use num_complex::Complex64;

use super::sites::{Sites, Word};

/// What is needed of one symmetry g for g |c⟩ = φ |c′⟩.
pub struct Phases {
    turn: SpinTurn,
    negative: Word,
    /// For each bit, the later sites that g puts before its site. It is empty if no fermions pass each other.
    passed: Vec<Word>,
    /// The sites that pass an odd number of others, and whether all passes are an odd number.
    odd_passes: (Word, bool),
}

#[inline(always)]
pub fn is_odd(set: Word) -> bool {
    (set as u64 ^ (set >> 64) as u64).count_ones() % 2 == 1
}

impl Phases {
    pub fn new(sites: &Sites, g: &Symmetry) -> Self {
        let negative =
            (0..sites.count()).filter(|&site| g.sign(site) < 0.0).map(|site| sites.word(site, 1)).sum();
        let mut phases = Self { turn: g.turn, negative, passed: Vec::new(), odd_passes: (0, false) };
        if sites.has_fermions && !(0..sites.count()).map(|site| g.at(site)).is_sorted() {
            phases.passed = vec![0; sites.bits as usize];
            let mut before = 0;
            for site in (0..sites.count()).sorted_by_key(|&site| g.at(site)) {
                let own = sites.word(site, 1);
                phases.passed[own.trailing_zeros() as usize] = before & (own - 1);
                phases.odd_passes.0 |= own * Word::from((site + g.at(site)) % 2 == 1);
                phases.odd_passes.1 ^= is_odd(before & (own - 1));
                before |= own;
            }
        }
        phases
    }

    /// The sign of φ: from the signs of the sites, from c†↓ → −c†↑, and from putting the creators back in order.
    #[inline(always)]
    pub fn is_negative(&self, sites: &Sites, word: Word) -> bool {
        let held = sites.odd(word);
        let mut sum = (held & self.negative) ^ if self.turn.flips { sites.unpaired(word)[1] } else { 0 };
        if self.passed.is_empty() {
            return is_odd(sum);
        }
        // The passes among the fermions follow from those among the other sites, which may be far fewer.
        let (others, (odd_sites, are_all_odd)) = (sites.lowest_bits & !held, self.odd_passes);
        let takes_others = others.count_ones() < held.count_ones();
        let fewer = if takes_others { others } else { held };
        let mut left = fewer;
        while left != 0 {
            sum ^= fewer & self.passed[left.trailing_zeros() as usize];
            left &= left - 1;
        }
        is_odd(sum) ^ (takes_others && are_all_odd != is_odd(others & odd_sites))
    }

    /// The whole of φ, for a configuration and its image.
    pub fn phase(&self, sites: &Sites, [word, image]: [Word; 2]) -> Complex64 {
        let turned =
            if self.turn.is_real() { Complex64::ONE } else { self.turn.phase(sites.twice_sz(image)) };
        if self.is_negative(sites, word) { -turned } else { turned }
    }
}
