//! A configuration of fermions as an up and a down string.

use crate::space::{Sites, Word, members};

/// The up and the down electrons, each as the lowest bits of their sites. Spinless fermions count as up.
pub fn strings(sites: &Sites, word: Word) -> [Word; 2] {
    if sites.has_electrons() {
        sites.unpaired(word).map(|alone| alone | sites.paired(word))
    } else {
        [word, 0]
    }
}

/// The sign that an array gives a configuration.
pub fn sign_in_an_array(sites: &Sites, word: Word) -> f64 {
    let [up, down] = strings(sites, word);
    hilbert::Parity::of(members(up).map(|bit| (down >> bit >> 1).count_ones() as usize).sum()).sign()
}
