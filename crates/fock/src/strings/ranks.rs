//! Occupation strings of one spin, and their ranks.

use std::ops::Range;

use hilbert::{MAX_SITES, Signed, binomial};
use itertools::iproduct;
use triofm::parallel::{self};

type Words = [u64; MAX_SITES / 64];

/// All strings of some electrons in some orbitals, ascending as binary numbers: PySCF's order.
#[derive(Debug)]
pub struct Strings {
    orbitals: usize,
    electrons: usize,
    /// Words in one string.
    stride: usize,
    words: Vec<u64>,
    /// C(orbital, k + 1) at [orbital × electrons + k]. A string's rank is the sum over its k-th electrons.
    weights: Vec<usize>,
}

impl Strings {
    /// The most strings: tables hold 16 × rank in 32 bits.
    pub const MAX_LEN: f64 = (1 << 28) as f64;

    pub fn new(orbitals: usize, electrons: usize) -> Self {
        let len = binomial(orbitals, electrons);
        assert!(orbitals <= MAX_SITES && (1.0..=Self::MAX_LEN).contains(&len), "plans bound the strings");
        let mut weights = vec![0usize; orbitals * electrons];
        for at in electrons..weights.len() {
            let fewer = if at % electrons == 0 { 1 } else { weights[at - electrons - 1] };
            weights[at] = weights[at - electrons].saturating_add(fewer);
        }
        let stride = orbitals.div_ceil(64).max(1);
        let numbers = Vec::from_iter(0..orbitals);
        let mut words = vec![0; len as usize * stride];
        parallel::rows(&mut words, stride, 4096, |mut rank, string| {
            let mut orbital = orbitals;
            for k in (0..electrons).rev() {
                orbital = numbers[..orbital]
                    .partition_point(|o| weights[o * electrons + k] <= rank)
                    .saturating_sub(1);
                rank -= weights[orbital * electrons + k];
                string[orbital / 64] |= 1 << (orbital % 64);
            }
        });
        Self { orbitals, electrons, stride, words, weights }
    }

    /// The memory that [`new`](Self::new) takes.
    pub fn bytes(orbitals: usize, electrons: usize) -> f64 {
        8.0 * (binomial(orbitals, electrons) * orbitals.div_ceil(64) as f64 + (orbitals * electrons) as f64)
    }

    pub fn orbitals(&self) -> usize {
        self.orbitals
    }

    pub fn electrons(&self) -> usize {
        self.electrons
    }

    pub fn count(&self) -> usize {
        self.words.len() / self.stride
    }

    pub fn ranks(&self) -> Range<usize> {
        0..self.count()
    }

    /// The bits of a string, lowest orbitals first.
    #[inline(always)]
    pub fn words(&self, string: usize) -> &[u64] {
        &self.words[string * self.stride..][..self.stride]
    }

    /// The words of all strings in turn.
    pub fn all_words(&self) -> &[u64] {
        &self.words
    }

    #[inline(always)]
    pub fn holds(&self, string: usize, orbital: usize) -> bool {
        self.words[string * self.stride + orbital / 64] >> (orbital % 64) & 1 == 1
    }

    /// The occupied orbitals, ascending.
    #[inline]
    pub fn occupied(&self, string: usize) -> impl Iterator<Item = usize> + Clone {
        ones(self.words(string))
    }

    /// The empty orbitals, ascending.
    pub fn empty(&self, string: usize) -> impl Iterator<Item = usize> + Clone {
        (0..self.orbitals).filter(move |&orbital| !self.holds(string, orbital))
    }

    #[inline]
    fn rank(&self, words: &[u64]) -> usize {
        let (mut rank, mut k) = (0, 0);
        for (w, mut word) in words.iter().copied().enumerate() {
            while word != 0 {
                rank += self.weights[(64 * w + word.trailing_zeros() as usize) * self.electrons + k];
                (word, k) = (word & (word - 1), k + 1);
            }
        }
        rank
    }

    /// Applies c† to each of the `orbitals` that is empty and c to each that is not, first one first.
    /// The result is ranked in `target`, which must have the resulting number of electrons.
    #[inline]
    pub fn toggle(&self, string: usize, orbitals: &[usize], target: &Strings) -> Signed {
        self.toggle_each(string, orbitals.iter().copied(), target)
    }

    #[inline]
    pub(crate) fn toggle_each(
        &self,
        string: usize,
        orbitals: impl Iterator<Item = usize>,
        target: &Strings,
    ) -> Signed {
        self.edit(target, |words| {
            words.copy_from_slice(self.words(string));
            orbitals.fold(0, |passed, orbital| {
                words[orbital / 64] ^= 1 << (orbital % 64);
                passed + count_below(words, orbital)
            })
        })
    }

    /// c†_to c_from, where `from` is occupied and `to` is empty or the same.
    #[inline]
    pub fn hop(&self, string: usize, from: usize, to: usize) -> Signed {
        self.toggle(string, &[from, to], self)
    }

    /// Every [`hop`](Self::hop) that moves an electron.
    pub fn hops(&self, string: usize) -> impl Iterator<Item = Signed> {
        iproduct!(self.occupied(string), self.empty(string)).map(move |(from, to)| self.hop(string, from, to))
    }

    /// The string under c†_i → ± c†_j, where `image` gives j with the sign.
    #[inline]
    pub(crate) fn rename(&self, string: usize, image: impl Fn(usize) -> Signed) -> Signed {
        self.edit(self, |words| {
            self.occupied(string).map(image).enumerate().fold(0, |passed, (placed, image)| {
                let orbital = image.rank();
                words[orbital / 64] |= 1 << (orbital % 64);
                passed + placed as u32 - count_below(words, orbital) + u32::from(image.is_negative())
            })
        })
    }

    /// Ranks the string that `build` writes into zeroed words; it returns the transpositions made.
    #[inline(always)]
    fn edit(&self, target: &Strings, build: impl FnOnce(&mut [u64]) -> u32) -> Signed {
        let finish = |words: &mut [u64]| {
            let passed = build(words);
            Signed::new(target.rank(words), passed % 2 == 1)
        };
        if self.stride == 1 { finish(&mut [0]) } else { finish(&mut Words::default()[..self.stride]) }
    }
}

#[inline(always)]
pub(crate) fn ones(words: &[u64]) -> impl Iterator<Item = usize> + Clone {
    let mut w = 0;
    let mut word = words[0];
    std::iter::from_fn(move || {
        while word == 0 {
            w += 1;
            word = *words.get(w)?;
        }
        let orbital = 64 * w + word.trailing_zeros() as usize;
        word &= word - 1;
        Some(orbital)
    })
}

#[inline(always)]
pub(crate) fn count_below(words: &[u64], orbital: usize) -> u32 {
    let whole: u32 = words[..orbital / 64].iter().map(|word| word.count_ones()).sum();
    whole + (words[orbital / 64] & ((1 << (orbital % 64)) - 1)).count_ones()
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    #[test]
    fn strings_ascend_and_rank_themselves() {
        for (orbitals, electrons) in [(1, 0), (1, 1), (7, 3), (64, 2), (65, 2), (130, 129)] {
            let strings = Strings::new(orbitals, electrons);
            let mut expected: Vec<Vec<usize>> = (0..orbitals).combinations(electrons).collect();
            expected.sort_by(|a, b| a.iter().rev().cmp(b.iter().rev()));
            assert_eq!(strings.ranks().map(|s| strings.occupied(s).collect_vec()).collect_vec(), expected);
            assert!(strings.ranks().all(|s| strings.rank(strings.words(s)) == s));
        }
    }

    #[test]
    fn signs_count_inversions() {
        let strings = Strings::new(67, 3);
        let image: Vec<u16> = (0..67).map(|i| (i * 29 + 5) % 67).collect();
        for s in strings.ranks().step_by(97) {
            let moved = strings.occupied(s).map(|i| usize::from(image[i])).collect_vec();
            let result = strings.rename(s, |i| Signed::new(image[i].into(), false));
            assert_eq!(
                strings.occupied(result.rank()).collect_vec(),
                moved.iter().copied().sorted().collect_vec()
            );
            assert_eq!(
                result.is_negative(),
                moved.iter().tuple_combinations().filter(|(a, b)| a > b).count() % 2 == 1
            );
            for (from, to) in strings.occupied(s).cartesian_product(strings.empty(s).step_by(13)) {
                let between = strings.occupied(s).filter(|&i| i > from.min(to) && i < from.max(to)).count();
                assert_eq!(strings.hop(s, from, to).sign(), if between % 2 == 1 { -1.0 } else { 1.0 });
            }
        }
    }
}
