//! H within the support: rows that are cached while memory lasts, and listed again after that.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rayon::prelude::*;

use super::{Columns, Key};
use crate::{Operator, Scalar};

/// Fixed, since it assigns keys to shards and so sets the order of sums.
#[inline(always)]
pub(super) fn hash<K: Key>(key: &K) -> u64 {
    foldhash::fast::FixedState::with_seed(0).hash_one(key)
}

/// The off-diagonal elements of a row within the support.
#[derive(Clone)]
pub(super) struct Row<T> {
    pub indices: Box<[u32]>,
    pub values: Box<[T]>,
}

impl<T> Row<T> {
    pub fn bytes(&self) -> usize {
        self.indices.len() * (4 + size_of::<T>()) + 64
    }
}

/// A Bloom filter on the support. Most elements of a column lie outside, and this says so from
/// cache and without a branch, which leaves the table only lookups that will nearly all succeed.
struct Filter(Vec<u64>);

impl Filter {
    /// A word, and three bits in it.
    #[inline(always)]
    fn place(&self, hash: u64) -> (usize, u64) {
        let word = (hash >> 18) as usize & (self.0.len() - 1);
        (word, 1 << (hash & 63) | 1 << (hash >> 6 & 63) | 1 << (hash >> 12 & 63))
    }
}

pub(super) struct Support<'a, K, T> {
    h: &'a dyn Columns<K, T>,
    pub keys: &'a [K],
    index: HashTable<(K, u32)>,
    filter: Filter,
    pub diagonal: Vec<f64>,
    /// The first rows.
    pub cached: Vec<Row<T>>,
}

/// Buffers that one thread reuses.
pub(super) struct Scratch<K, T> {
    column: Vec<(K, T)>,
    /// Hashes and places in `column`: those that pass the filter from the front, the rest from the back.
    sorted: Vec<(u64, usize)>,
    inside: Vec<(u32, T)>,
}

impl<K, T> Default for Scratch<K, T> {
    fn default() -> Self {
        Self { column: Vec::new(), sorted: Vec::new(), inside: Vec::new() }
    }
}

impl<'a, K: Key, T: Scalar> Support<'a, K, T> {
    pub fn new(h: &'a dyn Columns<K, T>, keys: &'a [K]) -> Self {
        let mut index = HashTable::with_capacity(keys.len());
        let mut filter = Filter(vec![0; (keys.len() / 5 + 1).next_power_of_two()]);
        for (j, key) in keys.iter().enumerate() {
            index.insert_unique(hash(key), (*key, j as u32), |entry| hash(&entry.0));
            let (word, bits) = filter.place(hash(key));
            filter.0[word] |= bits;
        }
        let diagonal = keys.par_iter().map(|key| h.diagonal(key)).collect();
        Self { h, keys, index, filter, diagonal, cached: Vec::new() }
    }

    /// Lists column `j` of H. Elements outside the support go to `outside` with their key's hash.
    #[inline]
    pub fn list(&self, j: usize, scratch: &mut Scratch<K, T>, mut outside: impl FnMut(u64, &K, T)) -> Row<T> {
        scratch.column.clear();
        scratch.inside.clear();
        self.h.column(&self.keys[j], &mut scratch.column);
        let Scratch { column, sorted, inside } = scratch;
        sorted.resize(column.len(), (0, 0));
        let mut passed = 0;
        for (at, (key, _)) in column.iter().enumerate() {
            let hash = hash(key);
            let (word, bits) = self.filter.place(hash);
            // Written to both ends; the one that is not kept is overwritten later.
            sorted[passed] = (hash, at);
            sorted[column.len() - 1 - (at - passed)] = (hash, at);
            passed += usize::from(self.filter.0[word] & bits == bits);
        }
        for &(hash, at) in &sorted[..passed] {
            let (key, value) = &column[at];
            match self.index.find(hash, |entry| entry.0 == *key) {
                Some(entry) => inside.push((entry.1, value.conjugate())),
                None => outside(hash, key, *value),
            }
        }
        for &(hash, at) in &sorted[passed..] {
            outside(hash, &column[at].0, column[at].1);
        }
        let indices = scratch.inside.iter().map(|entry| entry.0).collect();
        Row { indices, values: scratch.inside.iter().map(|entry| entry.1).collect() }
    }

    /// Calls `visit(i, H[j][i])` for the row `j`.
    #[inline]
    pub fn visit_row(&self, j: usize, scratch: &mut Scratch<K, T>, mut visit: impl FnMut(usize, T)) {
        let fresh;
        let row = match self.cached.get(j) {
            Some(row) => row,
            None => {
                fresh = self.list(j, scratch, |_, _, _| ());
                &fresh
            }
        };
        row.indices.iter().zip(&row.values).for_each(|(&i, &value)| visit(i as usize, value));
    }
}

impl<K: Key, T: Scalar> Operator<T> for Support<'_, K, T> {
    fn dimension(&self) -> usize {
        self.keys.len()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        y.par_iter_mut().enumerate().with_min_len(256).for_each_init(Scratch::default, |scratch, (j, y)| {
            *y = x[j] * self.diagonal[j];
            self.visit_row(j, scratch, |i, value| *y += value * x[i]);
        });
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        out.copy_from_slice(&self.diagonal[first..][..out.len()]);
    }
}
