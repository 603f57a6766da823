//! One spin's string as a value: a machine word, or a wider bit array.

use std::hash::{Hash, Hasher};

use bitvec::prelude::*;

/// The most orbitals of sparse storage.
pub const MAX_ORBITALS: usize = 256;

pub type Wide = BitArr!(for MAX_ORBITALS, in u64);

pub trait Bits: Copy + Eq + Default + Send + Sync + 'static {
    fn words(&self) -> &[u64];

    fn words_mut(&mut self) -> &mut [u64];

    /// The number of occupied orbitals below this one.
    fn below(&self, orbital: usize) -> usize;

    #[inline(always)]
    fn holds(&self, orbital: usize) -> bool {
        self.words()[orbital / 64 % self.words().len()] >> (orbital % 64) & 1 == 1
    }

    #[inline(always)]
    fn occupied(&self) -> impl Iterator<Item = usize> + Clone {
        crate::strings::ones(self.words())
    }

    /// As [`crate::Strings::toggle`]: the new string, and its sign.
    #[inline(always)]
    fn toggle(mut self, orbitals: &[usize]) -> (Self, f64) {
        let mut passed = 0;
        let words = self.words().len();
        for &orbital in orbitals {
            passed += self.below(orbital);
            self.words_mut()[orbital / 64 % words] ^= 1 << (orbital % 64);
        }
        (self, crate::Signed::new(0, passed % 2 == 1).sign())
    }
}

impl Bits for u64 {
    #[inline(always)]
    fn words(&self) -> &[u64] {
        std::slice::from_ref(self)
    }

    #[inline(always)]
    fn words_mut(&mut self) -> &mut [u64] {
        std::slice::from_mut(self)
    }

    #[inline(always)]
    fn below(&self, orbital: usize) -> usize {
        (self & ((1 << orbital) - 1)).count_ones() as usize
    }
}

impl Bits for Wide {
    fn words(&self) -> &[u64] {
        self.as_raw_slice()
    }

    fn words_mut(&mut self) -> &mut [u64] {
        self.as_raw_mut_slice()
    }

    fn below(&self, orbital: usize) -> usize {
        self[..orbital].count_ones()
    }
}

/// A determinant: its up and its down string.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pair<B>(pub [B; 2]);

impl<B: Bits> Pair<B> {
    /// The same determinant with another string for one spin.
    #[inline(always)]
    pub fn with(self, spin: usize, string: B) -> Self {
        if spin == 0 { Self([string, self.0[1]]) } else { Self([self.0[0], string]) }
    }

    /// The words of all keys in a row, as floats with the same bits, which is how arrays are stored.
    pub fn pack(keys: &[Self]) -> Vec<f64> {
        let words = keys.iter().flat_map(|key| key.0.iter().flat_map(Bits::words));
        words.map(|&word| f64::from_bits(word)).collect()
    }

    pub fn unpack(words: &[f64]) -> Vec<Self> {
        let key = |words: &[f64]| {
            let mut key = Self::default();
            let places = key.0.iter_mut().flat_map(Bits::words_mut);
            places.zip(words).for_each(|(word, stored)| *word = stored.to_bits());
            key
        };
        words.chunks_exact(size_of::<Self>() / 8).map(key).collect()
    }
}

// By words, since a bit array would compare and hash bit by bit.
impl<B: Bits> PartialEq for Pair<B> {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.0[0].words() == other.0[0].words() && self.0[1].words() == other.0[1].words()
    }
}

impl<B: Bits> Eq for Pair<B> {}

impl<B: Bits> Hash for Pair<B> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        for (&up, &down) in self.0[0].words().iter().zip(self.0[1].words()) {
            hasher.write_u128(u128::from(up) << 64 | u128::from(down));
        }
    }
}
