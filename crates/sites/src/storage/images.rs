//! The images of configurations under all elements of a group, side by side.
//!
//! An image is a sum of one term for each site. So changing a few sites adds a list that does not depend on the others,
//! and the least image of the new configuration takes one addition and one comparison for each element.

use std::ops::{Add, Sub};

use bytemuck::{Pod, cast_slice, cast_slice_mut};
use hilbert::machine::lanes::{Cpu, WIDTH, vectorised};
use itertools::Itertools;
use triofm::Vector;

use crate::space::{Mask, Sites, Word, members};
use hilbert::Symmetry;

/// The lowest bits of a key hold the number of its element, within a block of so many.
pub const NUMBERS: usize = 1 << NUMBER_BITS;
const NUMBER_BITS: u32 = 10;

/// An image with the number of its element. Keys are signed, since AVX2 compares only those.
pub trait Key: Pod + Ord + Default + Add<Output = Self> + Sub<Output = Self> + Send + Sync {
    const MAX: Self;
    /// The bits of the longest word that it holds, with room for a difference.
    const WORD_BITS: u32 = 8 * size_of::<Self>() as u32 - 2 - NUMBER_BITS;

    fn new(word: Word, number: usize) -> Self;

    fn parts(self) -> (Word, usize);

    /// The least sum of two keys that stand in the same place.
    fn least_sum(cpu: Cpu, a: &[[Self; WIDTH]], b: &[[Self; WIDTH]]) -> Self;
}

#[inline(always)]
fn least_wide_sum(_: Cpu, a: &[[i128; WIDTH]], b: &[[i128; WIDTH]]) -> i128 {
    a.as_flattened().iter().zip(b.as_flattened()).fold(i128::MAX, |least, (a, b)| least.min(a + b))
}

macro_rules! key {
    ($($integer:ty: $least_sum:path),*) => {$(
        impl Key for $integer {
            const MAX: Self = Self::MAX;

            #[inline(always)]
            fn new(word: Word, number: usize) -> Self {
                ((word as Self) << NUMBER_BITS) + number as Self
            }

            #[inline(always)]
            fn parts(self) -> (Word, usize) {
                ((self >> NUMBER_BITS) as Word, self as usize % NUMBERS)
            }

            #[inline(always)]
            fn least_sum(cpu: Cpu, a: &[[Self; WIDTH]], b: &[[Self; WIDTH]]) -> Self {
                $least_sum(cpu, a, b)
            }
        }
    )*};
}
key!(i64: Cpu::least_sum, i128: least_wide_sum);

/// One list of keys for each of some configurations or changes.
pub struct Images(Vector<f64>);

impl Default for Images {
    fn default() -> Self {
        Self(Vector::zeros(0))
    }
}

impl Images {
    fn take<K: Key>(&mut self, len: usize) -> &mut [K] {
        let words = len * size_of::<K>() / size_of::<f64>();
        if self.0.len() < words {
            self.0 = Vector::zeros(words);
        }
        cast_slice_mut(&mut self.0[..words])
    }

    fn lists<K: Key>(&self) -> &[[K; WIDTH]] {
        cast_slice::<f64, K>(&self.0).as_chunks().0
    }
}

/// A group's action on the configurations of some sites, which it must keep.
pub struct Table<K> {
    pub order: usize,
    /// The length of a list. The last element is repeated to fill it.
    width: usize,
    /// The images of the configuration in which every site has its first state.
    pub origin: Vec<K>,
    /// What each state of each site adds to those.
    steps: Images,
    /// For each bit of a word: the place and the mask of its field, and the number of the step of its first state.
    fields: Vec<(u32, usize, usize)>,
}

impl<K: Key> Table<K> {
    pub fn new(sites: &Sites, within: Mask, elements: &[Symmetry]) -> Self {
        let (order, width) = (elements.len(), elements.len().next_multiple_of(WIDTH));
        let numbers = || (0..width).map(|g| g.min(order - 1));
        let image = |g: usize, site: usize, state: usize| K::new(sites.image(&elements[g], site, state), 0);
        let origin =
            |g: usize| members(within).fold(K::new(0, g % NUMBERS), |sum, site| sum + image(g, site, 0));
        let (mut fields, mut states) = (vec![(0, 0, 0); sites.bits as usize], Vec::new());
        for site in members(within) {
            let (place, mask) = sites.field(site);
            fields[place as usize..][..mask.count_ones() as usize].fill((place, mask, states.len()));
            states.extend((0..sites.local(site).states.len()).map(|state| (site, state)));
        }
        let mut steps = Images::default();
        for (list, &(site, state)) in steps.take(states.len() * width).chunks_mut(width).zip(&states) {
            list.iter_mut().set_from(numbers().map(|g| image(g, site, state) - image(g, site, 0)));
        }
        Self { order, width, origin: numbers().map(origin).collect(), steps, fields }
    }

    /// What one state adds, for the field that has this bit.
    #[inline(always)]
    pub fn step(&self, bit: u32, state: usize) -> &[K] {
        let lists = self.steps.lists::<K>().as_flattened();
        &lists[(self.fields[bit as usize].2 + state) * self.width..][..self.width]
    }

    /// Turns the images of one configuration into those of another.
    #[inline(always)]
    fn walk(&self, keys: &mut [K], [from, to]: [Word; 2]) {
        let mut differing = from ^ to;
        while differing != 0 {
            let (place, mask, _) = self.fields[differing.trailing_zeros() as usize];
            let (old, new) = ((from >> place) as usize & mask, (to >> place) as usize & mask);
            for ((key, &old), &new) in keys.iter_mut().zip(self.step(place, old)).zip(self.step(place, new)) {
                *key = *key + (new - old);
            }
            differing &= !((mask as Word) << place);
        }
    }

    /// Lists what each change from one configuration to another adds. With `are_whole` each begins with the word 0, and
    /// its list is that of the images themselves.
    pub fn list(&self, changes: &[[Word; 2]], are_whole: bool, out: &mut Images) {
        let (keys, width) = (out.take::<K>(changes.len() * self.width), self.width);
        vectorised!(|_| for (number, &[from, to]) in changes.iter().enumerate() {
            let before =
                number.checked_sub(1).map(|before| changes[before]).filter(|before| before[0] == from);
            match before {
                Some(_) => keys.copy_within((number - 1) * width..number * width, number * width),
                None if are_whole => keys[number * width..][..width].copy_from_slice(&self.origin),
                None => keys[number * width..][..width].fill(K::default()),
            }
            self.walk(&mut keys[number * width..][..width], [before.map_or(from, |before| before[1]), to]);
        });
    }

    /// Lists the image of each word under each element.
    pub fn all_images(&self, words: &[Word], room: &mut Images, out: &mut Vec<Word>) {
        self.list(&words.iter().map(|&word| [0, word]).collect_vec(), true, room);
        out.clear();
        for keys in room.lists::<K>().as_flattened().chunks(self.width).take(words.len()) {
            out.extend(keys[..self.order].iter().map(|key| key.parts().0));
        }
    }

    /// For each pair of a configuration and a change: the least image of the result, and the first element that gives it.
    pub fn least(&self, [whole, changes]: [&Images; 2], pairs: &[[u32; 2]], out: &mut Vec<(Word, usize)>) {
        let (whole, changes, length) = (whole.lists::<K>(), changes.lists::<K>(), self.width / WIDTH);
        out.clear();
        out.resize(pairs.len(), (Word::MAX, 0));
        vectorised!(|cpu| for first in (0..length).step_by(NUMBERS / WIDTH) {
            let count = (length - first).min(NUMBERS / WIDTH);
            for (out, &[own, change]) in out.iter_mut().zip(pairs) {
                let own = &whole[own as usize * length + first..][..count];
                let change = &changes[change as usize * length + first..][..count];
                let (word, number) = K::least_sum(cpu, own, change).parts();
                if first == 0 || word < out.0 {
                    *out = (word, first * WIDTH + number);
                }
            }
        });
    }

    /// The elements that leave a configuration in place.
    pub fn stabiliser(&self, word: Word) -> Vec<usize> {
        let mut keys = self.origin.clone();
        vectorised!(|_| self.walk(&mut keys, [0, word]));
        keys[..self.order].iter().positions(|key| key.parts().0 == word).collect()
    }
}
