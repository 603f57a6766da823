//! Expectation values of a state that is a list of determinants.

use std::borrow::Cow;
use std::collections::BTreeMap;

use bytemuck::cast_slice;
use hashbrown::HashMap;
use hilbert::{Symmetry, Tensor, binomial};
use itertools::{Itertools, iproduct};
use num_complex::Complex64;
use rayon::prelude::*;
use triofm::parallel::{self, Parallel};
use triofm::sparse::square;
use triofm::{Scalar, Vector};

use super::bits::{Bits, Pair, Wide};
use crate::measure::Determinant;

/// The most determinants of one configuration that are formed to find the leading ones.
const MAX_LOWERED: f64 = 3e6;

/// What can be measured on a unit vector, whatever its types.
pub trait SparseVector {
    /// It is defined as in [`crate::measure::one_body`].
    fn one_body(&self, orbitals: usize) -> Tensor;

    /// It is defined as in [`crate::measure::two_body`].
    fn two_body(&self, orbitals: usize) -> Tensor;

    /// The leading determinants of g ψ, once S⁻ has turned so many spins of a state that has Sz = S. `None` if
    /// that makes too many.
    fn leading(&self, count: usize, turned: usize, g: &Symmetry) -> Option<Vec<Determinant>>;
}

/// Reads what [`SparseState::pack`] wrote.
pub fn unpack(array: &[f64], orbitals: usize, is_complex: bool) -> Box<dyn SparseVector + '_> {
    fn typed<B: Bits, T: Scalar>(array: &[f64]) -> Box<dyn SparseVector + '_> {
        let count = size_of_val(array) / (size_of::<Pair<B>>() + size_of::<T>());
        let (keys, x) = array.split_at(count * size_of::<Pair<B>>() / 8);
        Box::new(SparseState::<B, T> { keys: Pair::unpack(keys).into(), x: cast_slice(x) })
    }
    match (orbitals <= 64, is_complex) {
        (true, false) => typed::<u64, f64>(array),
        (true, true) => typed::<u64, Complex64>(array),
        (false, false) => typed::<Wide, f64>(array),
        (false, true) => typed::<Wide, Complex64>(array),
    }
}

/// A unit vector on some determinants.
pub struct SparseState<'a, B: Bits, T> {
    keys: Cow<'a, [Pair<B>]>,
    x: &'a [T],
}

impl<'a, B: Bits, T: Scalar> SparseState<'a, B, T> {
    pub fn new(keys: &'a [Pair<B>], x: &'a [T]) -> Self {
        Self { keys: keys.into(), x }
    }

    /// Packs the keys and then the amplitudes into one array.
    pub fn pack(&self) -> Vector<f64> {
        Vector::from_slice(&[&Pair::pack(&self.keys), cast_slice(self.x)].concat())
    }

    /// Sums over the determinants in a fixed number of pieces.
    fn sum(&self, empty: &Tensor, add: impl Fn(&mut Tensor, &Pair<B>, Complex64) + Sync) -> Tensor {
        let size = self.keys.len().div_ceil(32);
        let piece = |(keys, x): (&[Pair<B>], &[T])| {
            let mut sum = empty.clone();
            keys.iter().zip(x).for_each(|(key, &x)| add(&mut sum, key, x.into()));
            sum
        };
        let pieces: Vec<_> = self.keys.chunks(size).zip(self.x.chunks(size)).par_map(piece);
        let mut total = empty.clone();
        pieces.iter().for_each(|piece| total.add(piece));
        total
    }
}

impl<B: Bits, T: Scalar> SparseVector for SparseState<'_, B, T> {
    fn one_body(&self, orbitals: usize) -> Tensor {
        let index: HashMap<Pair<B>, T> = self.keys.iter().copied().zip(self.x.iter().copied()).collect();
        let amplitude = |key: &Pair<B>| index.get(key).map_or(Complex64::ZERO, |&x| x.into());
        self.sum(&Tensor::zeros(orbitals, 2), |sum, key, x| {
            for (spin, string) in key.0.iter().enumerate() {
                let moves = iproduct!(string.occupied(), 0..orbitals);
                for (p, q) in moves.filter(|&(p, q)| p == q || !string.holds(q)) {
                    let (moved, sign) = string.toggle(&[p, q]);
                    sum[[p, q]] += amplitude(&key.with(spin, moved)).conj() * x * sign;
                }
            }
        })
    }

    /// It follows from the overlaps of the states with two electrons removed.
    fn two_body(&self, orbitals: usize) -> Tensor {
        let n = orbitals;
        // Σ ⟨c†_p c†_r c_s c_q⟩ at [p, r, q, s], with half of the terms of one spin, and p and q up in the others.
        let mut half = vec![T::zero(); n.pow(4)];
        let electrons: usize = self.keys[0].0.iter().map(Bits::count).sum();
        let batches = (binomial(electrons, 2) * self.keys.len() as f64 / (self.keys.len() + 50_000) as f64)
            .max(1.0) as u64;
        for batch in 0..batches {
            let is_due = |up: &B| ((up.scramble() >> 32) * batches) >> 32 == batch;
            let mut holes: Vec<_> =
                parallel::concatenate(self.keys.len(), 1024, |k| two_holes(self.keys[k], self.x[k], &is_due));
            holes.par_sort_unstable_by_key(|hole| (hole.0, hole.1));
            let rows = n.div_ceil(triofm::parallel::threads());
            half.chunks_mut(rows * n.pow(3)).enumerate().par_each(|(task, out)| {
                for group in holes.chunk_by(|a, b| a.0 == b.0) {
                    let is_same_spin = group[0].0.0[0].count() + 1 != self.keys[0].0[0].count();
                    for &(_, [p, r], bra) in group.iter().filter(|hole| usize::from(hole.1[0]) / rows == task)
                    {
                        let out = &mut out[(usize::from(p) % rows * n + usize::from(r)) * n * n..];
                        for &(_, ket, amplitude) in group {
                            let ([q, s], product) = (ket.map(usize::from), bra.conjugate() * amplitude);
                            out[q * n + s] += product;
                            if is_same_spin {
                                out[s * n + q] -= product;
                            }
                        }
                    }
                }
            });
        }
        let at = |[p, q, r, s]: [usize; 4]| half[((p * n + r) * n + q) * n + s];
        Tensor::mean(n, &[], |[p, q, r, s]| (at([p, q, r, s]) + at([r, s, p, q])).into())
    }

    fn leading(&self, count: usize, turned: usize, g: &Symmetry) -> Option<Vec<Determinant>> {
        let weight = |x: T| (square(x).sqrt() * 1e12).round() as i64;
        let by_configuration = self
            .keys
            .iter()
            .copied()
            .zip(self.x.iter().copied())
            .into_group_map_by(|term| term.0.configuration());
        let bound = |terms: &[(Pair<B>, T)]| {
            weight(terms.iter().map(|term| square(term.1)).sum::<f64>().sqrt().into())
        };
        let mut best: Vec<(Pair<B>, T)> = Vec::new();
        for (configuration, mut terms) in
            by_configuration.into_iter().sorted_by_cached_key(|(key, terms)| (-bound(terms), *key))
        {
            let open = configuration.0[1].count();
            if best.get(count - 1).is_some_and(|last| weight(last.1) >= bound(&terms)) {
                break;
            }
            let [up, down] = terms[0].0.0.map(|string| string.count());
            for step in 0..turned {
                if terms.len() as f64 * (open as f64).sqrt() > MAX_LOWERED {
                    return None;
                }
                terms = lowered(&terms, (((up - down - step) * (step + 1)) as f64).sqrt());
            }
            best = best
                .into_iter()
                .chain(terms)
                .k_smallest_by_key(count, |term| (-weight(term.1), term.0))
                .collect();
        }
        let describe = |(key, x): (Pair<B>, T)| {
            let [up, down] = key.0.map(|string| string.occupied().map(|i| g.at(i)).collect_vec());
            let inversions =
                |moved: &[usize]| moved.iter().tuple_combinations().filter(|(a, b)| a > b).count();
            let swaps = inversions(&up) + inversions(&down);
            let coefficient = g.conjugate(x.into()) * if swaps % 2 == 1 { -1.0 } else { 1.0 };
            let [up, down] = [up, down].map(|moved| moved.into_iter().sorted().collect());
            Determinant { up, down, coefficient }
        };
        Some(best.into_iter().filter(|term| weight(term.1) > 100).map(describe).collect())
    }
}

/// c_s c_q on a determinant, for q up and s down, or q < s of one spin, where the up string that is left `is_due`.
fn two_holes<B: Bits, T: Scalar>(
    key: Pair<B>,
    x: T,
    is_due: &impl Fn(&B) -> bool,
) -> Vec<(Pair<B>, [u8; 2], T)> {
    let Pair([up, down]) = key;
    let mut holes = Vec::new();
    let mut add = |key, q: usize, s: usize, sign: f64| holes.push((key, [q as u8, s as u8], x * sign));
    for (q, (up, sign)) in up.occupied().map(|q| (q, up.toggle(&[q]))).filter(|(_, left)| is_due(&left.0)) {
        for (s, (down, more)) in down.occupied().map(|s| (s, down.toggle(&[s]))) {
            add(Pair([up, down]), q, s, sign * more);
        }
    }
    for spin in (0..2).filter(|&spin| spin == 0 || is_due(&up)) {
        for (q, s) in key.0[spin].occupied().tuple_combinations() {
            let (left, sign) = key.0[spin].toggle(&[q, s]);
            if spin == 1 || is_due(&left) {
                add(key.with(spin, left), q, s, sign);
            }
        }
    }
    holes
}

/// S⁻ ψ / `norm`, up to a sign.
fn lowered<B: Bits, T: Scalar>(terms: &[(Pair<B>, T)], norm: f64) -> Vec<(Pair<B>, T)> {
    let mut sums = BTreeMap::new();
    for &(Pair([up, down]), x) in terms {
        for orbital in up.occupied().filter(|&orbital| !down.holds(orbital)) {
            let ((up, first), (down, second)) = (up.toggle(&[orbital]), down.toggle(&[orbital]));
            *sums.entry(Pair([up, down])).or_insert(T::zero()) += x * (first * second / norm);
        }
    }
    sums.into_iter().collect()
}
