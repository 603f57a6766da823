//! HX outside the support, compressed, in shards that each belong to one thread at a time.

use std::ops::Range;

use hashbrown::HashTable;
use num_complex::Complex64;
use rayon::prelude::*;

use super::support::{Row, Scratch, Support, hash};
use super::{Columns, Key};
use crate::Scalar;
use crate::dense::Small;

const SHARDS: usize = 256;
/// Rows that one task lists.
const TASK: usize = 16;
/// Dropped terms are summed as squares, but those that reach one key tend to have one sign.
const COHERENCE: f64 = 2.0;

pub(super) fn square<T: Scalar>(z: T) -> f64 {
    Into::<Complex64>::into(z).norm_sqr()
}

struct Shard<K, T> {
    index: HashTable<u32>,
    keys: Vec<K>,
    /// A row of HX for each key.
    rows: Vec<T>,
}

impl<K: Key, T: Scalar> Shard<K, T> {
    #[inline]
    fn add(&mut self, key: K, element: T, x: &[T]) {
        let Self { index, keys, rows } = self;
        let entry = index.entry(hash(&key), |&i| keys[i as usize] == key, |&i| hash(&keys[i as usize]));
        let at = *entry.or_insert(keys.len() as u32).get() as usize;
        if at == keys.len() {
            // Doubling would leave up to half of the memory unused.
            if keys.len() == keys.capacity() {
                keys.reserve_exact(keys.len() / 4 + 16);
                rows.reserve_exact((keys.len() / 4 + 16) * x.len());
            }
            keys.push(key);
            rows.extend(x.iter().map(|_| T::zero()));
        }
        rows[at * x.len()..].iter_mut().zip(x).for_each(|(z, &x)| *z += element * x);
    }

    /// Drops the rows that are below `threshold` throughout, and returns their squares by column.
    fn prune(&mut self, columns: usize, threshold: f64) -> Vec<f64> {
        let mut dropped = vec![0.0; columns];
        let mut kept = 0;
        self.index.clear();
        for at in 0..self.keys.len() {
            let row = at * columns..(at + 1) * columns;
            if self.rows[row.clone()].iter().all(|&z| square(z) < threshold * threshold) {
                dropped.iter_mut().zip(&self.rows[row]).for_each(|(sum, &z)| *sum += square(z));
            } else {
                self.rows.copy_within(row, kept * columns);
                self.keys[kept] = self.keys[at];
                self.index
                    .insert_unique(hash(&self.keys[kept]), kept as u32, |&i| hash(&self.keys[i as usize]));
                kept += 1;
            }
        }
        self.keys.truncate(kept);
        self.rows.truncate(kept * columns);
        dropped
    }
}

pub(super) struct Frontier<K, T> {
    shards: Vec<Shard<K, T>>,
    columns: usize,
    capacity: usize,
    pub threshold: f64,
    /// Σ |H_ij x_j|² over the terms that were dropped, by column.
    dropped: Vec<f64>,
}

/// What the frontier says of each column, and what each of its keys would gain.
pub(super) struct Outlook {
    pub errors: Vec<f64>,
    pub squared_residuals: Vec<f64>,
    /// The diagonal and the gain of each key, by shard.
    gains: Vec<Vec<(f64, f32)>>,
}

impl<K: Key, T: Scalar> Frontier<K, T> {
    pub fn bytes_per_key(columns: usize) -> usize {
        (size_of::<K>() + columns * size_of::<T>()) * 5 / 4 + 32
    }

    pub fn new(columns: usize, capacity: usize, threshold: f64) -> Self {
        let empty = |_| Shard { index: HashTable::new(), keys: Vec::new(), rows: Vec::new() };
        let shards = (0..SHARDS).map(empty).collect();
        Self { shards, columns, capacity, threshold, dropped: vec![0.0; columns] }
    }

    /// Lists a batch of columns of H and adds their parts outside the support. Returns the parts
    /// inside, and the number of elements that went into the shards.
    pub fn survey(
        &mut self,
        support: &Support<'_, K, T>,
        x: &[T],
        batch: Range<usize>,
    ) -> (Vec<Row<T>>, usize) {
        let m = self.columns;
        let threshold = self.threshold;
        let list = |scratch: &mut Scratch<K, T>, first: usize| {
            let mut rows = Vec::new();
            let mut terms = Vec::new();
            let mut dropped = vec![0.0; m];
            for j in first..batch.end.min(first + TASK) {
                let own = &x[j * m..][..m];
                let largest = own.iter().map(|&x| square(x)).fold(0.0, f64::max);
                let mut small = 0.0;
                rows.push(support.list(j, scratch, |hash, key, element| match square(element) {
                    // The table takes its buckets from the low bits and its tags from the top ones.
                    size if size * largest > threshold * threshold => {
                        terms.push(((hash >> 40) as usize % SHARDS, *key, element, j as u32))
                    }
                    size => small += size,
                }));
                dropped.iter_mut().zip(own).for_each(|(sum, &x)| *sum += small * square(x));
            }
            terms.sort_by_key(|term| term.0 as u8);
            (rows, terms, dropped)
        };
        let tasks: Vec<_> =
            batch.clone().into_par_iter().step_by(TASK).map_init(Scratch::default, list).collect();
        self.shards.par_iter_mut().enumerate().for_each(|(number, shard)| {
            for (_, terms, _) in &tasks {
                let first = terms.partition_point(|term| term.0 < number);
                let own = terms[first..].iter().take_while(|term| term.0 == number);
                own.for_each(|&(_, key, element, j)| shard.add(key, element, &x[j as usize * m..][..m]));
            }
        });
        let mut rows = Vec::new();
        let mut count = 0;
        for (more, terms, dropped) in tasks {
            rows.extend(more);
            count += terms.len();
            self.count_dropped(&dropped);
        }
        self.make_room();
        (rows, count)
    }

    fn count_dropped(&mut self, squares: &[f64]) {
        self.dropped.iter_mut().zip(squares).for_each(|(sum, more)| *sum += more);
    }

    fn len(&self) -> usize {
        self.shards.iter().map(|shard| shard.keys.len()).sum()
    }

    /// Raises the threshold when the tables are full, until a third of them is free again.
    fn make_room(&mut self) {
        let is_full = self.len() > self.capacity;
        while is_full && 3 * self.len() > 2 * self.capacity {
            let sizes = self.shards.iter().flat_map(|shard| shard.rows.chunks(self.columns).take(16));
            let mut sample: Vec<f64> =
                sizes.map(|row| row.iter().map(|&z| square(z)).fold(0.0, f64::max).sqrt()).collect();
            sample.sort_by(f64::total_cmp);
            self.threshold = (1.25 * self.threshold).max(sample[sample.len() / 50]).max(1e-150);
            let dropped: Vec<_> =
                self.shards.par_iter_mut().map(|shard| shard.prune(self.columns, self.threshold)).collect();
            dropped.iter().for_each(|squares| self.count_dropped(squares));
        }
    }

    /// Turns the rows as X has turned since the survey, to X `turn`, and weighs them against `values`.
    pub fn assess(&mut self, h: &dyn Columns<K, T>, turn: &Small, values: &[f64], scale: f64) -> Outlook {
        let m = self.columns;
        let of_shard = |shard: &mut Shard<K, T>| {
            shard.index = HashTable::new();
            let mut sums = vec![[0.0; 2]; m];
            let mut old = vec![T::zero(); m];
            let weigh = |(key, row): (&K, &mut [T])| {
                let diagonal = h.diagonal(key);
                let mut gain = 0.0;
                old.copy_from_slice(row);
                for (i, z) in row.iter_mut().enumerate() {
                    *z = old.iter().enumerate().map(|(k, &z)| z * T::from_complex(turn[(k, i)])).sum();
                    let own = square(*z) / denominator(*z, diagonal - values[i]);
                    (sums[i][0], sums[i][1], gain) = (sums[i][0] + own, sums[i][1] + square(*z), gain + own);
                }
                (diagonal, (gain / scale) as f32)
            };
            (shard.keys.iter().zip(shard.rows.chunks_mut(m.max(1))).map(weigh).collect::<Vec<_>>(), sums)
        };
        let (gains, sums): (Vec<_>, Vec<_>) = self.shards.par_iter_mut().map(of_shard).unzip();
        let of_column = |i: usize| {
            let [error, squares] = [0, 1].map(|k| sums.iter().map(|sums| sums[i][k]).sum::<f64>());
            let dropped = COHERENCE * (0..m).map(|k| turn[(k, i)].norm_sqr() * self.dropped[k]).sum::<f64>();
            // Dropped terms have no diagonal of their own, so they take the mean of the others.
            (error + dropped * if squares > 0.0 { error / squares } else { scale.recip() }, squares + dropped)
        };
        let (errors, squared_residuals) = (0..m).map(of_column).unzip();
        Outlook { errors, squared_residuals, gains }
    }

    /// The best keys, each with its first-order row of X for `values`: as many as hold `share` of
    /// all gains, but a number within `count`.
    pub fn select(
        &self,
        outlook: &Outlook,
        share: f64,
        count: Range<usize>,
        values: &[f64],
    ) -> (Vec<K>, Vec<T>) {
        let mut gains: Vec<f32> =
            outlook.gains.iter().flatten().map(|entry| entry.1).filter(|&gain| gain > 0.0).collect();
        gains.par_sort_unstable_by(|a, b| b.total_cmp(a));
        let mut left = share * gains.iter().map(|&gain| f64::from(gain)).sum::<f64>();
        let enough = gains.iter().position(|&gain| {
            left -= f64::from(gain);
            left <= 0.0
        });
        let taken =
            enough.map_or(gains.len(), |last| last + 1).max(count.start).min(count.end).min(gains.len());
        let least = taken.checked_sub(1).map_or(f32::INFINITY, |last| gains[last]);
        let shards = self.shards.iter().zip(&outlook.gains);
        let all = shards
            .flat_map(|(shard, gains)| shard.keys.iter().zip(shard.rows.chunks(self.columns)).zip(gains));
        let mut chosen: Vec<_> = all.filter(|(_, entry)| entry.1 >= least).collect();
        chosen.par_sort_by(|a, b| b.1.1.total_cmp(&a.1.1));
        chosen.truncate(taken);
        let first_order = |&((_, row), &(diagonal, _)): &((&K, &[T]), &(f64, f32))| {
            let entry = |(&z, value): (&T, &f64)| -z * denominator(z, diagonal - value).recip();
            row.iter().zip(values).map(entry).collect::<Vec<T>>()
        };
        (chosen.iter().map(|((key, _), _)| **key).collect(), chosen.iter().flat_map(first_order).collect())
    }
}

/// H_jj − E, as the exact two-level problem corrects it when the coupling z is not small.
fn denominator<T: Scalar>(z: T, gap: f64) -> f64 {
    (0.5 * gap.abs() + (0.25 * gap * gap + square(z)).sqrt()).max(f64::MIN_POSITIVE)
}
