//! Expectation values of a state that is a list of determinants.

use hashbrown::HashMap;
use itertools::{Itertools, iproduct};
use num_complex::Complex64;
use rayon::prelude::*;
use triofm::Scalar;

use super::{Bits, Pair};
use crate::Tensor;
use crate::measure::Determinant;

/// A unit vector on some determinants.
pub struct SparseState<'a, B, T> {
    keys: &'a [Pair<B>],
    x: &'a [T],
    index: HashMap<Pair<B>, u32>,
}

impl<'a, B: Bits, T: Scalar> SparseState<'a, B, T> {
    pub fn new(keys: &'a [Pair<B>], x: &'a [T]) -> Self {
        Self { keys, x, index: keys.iter().copied().zip(0..).collect() }
    }

    fn amplitude(&self, key: &Pair<B>) -> Complex64 {
        self.index.get(key).map_or(Complex64::ZERO, |&i| self.x[i as usize].into())
    }

    /// Sums over the determinants in a fixed number of pieces.
    fn sum(&self, empty: &Tensor, add: impl Fn(&mut Tensor, &Pair<B>, Complex64) + Sync) -> Tensor {
        let size = self.keys.len().div_ceil(32);
        let piece = |(keys, x): (&[Pair<B>], &[T])| {
            let mut sum = empty.clone();
            keys.iter().zip(x).for_each(|(key, &x)| add(&mut sum, key, x.into()));
            sum
        };
        let mut total = empty.clone();
        let pieces: Vec<_> = self.keys.par_chunks(size).zip(self.x.par_chunks(size)).map(piece).collect();
        pieces.iter().for_each(|piece| total.add(piece));
        total
    }

    /// S² = Sz² + (open shells) / 2 − Σ_{i≠j} c†_{j↑} c_{i↑} c†_{i↓} c_{j↓}.
    pub fn spin_squared(&self) -> f64 {
        let sum = self.sum(&Tensor::zeros(1, 1), |sum, Pair([up, down]), x| {
            let ups = up.occupied().filter(|&i| !down.holds(i));
            let downs = down.occupied().filter(|&j| !up.holds(j));
            let (a, b) = (ups.clone().count() as f64, downs.clone().count() as f64);
            sum[[0]] += x.norm_sqr() * (0.25 * (a - b).powi(2) + 0.5 * (a + b));
            for (i, j) in iproduct!(ups, downs) {
                let (up, first) = up.toggle(&[i, j]);
                let (down, second) = down.toggle(&[j, i]);
                sum[[0]] -= self.amplitude(&Pair([up, down])).conj() * x * (first * second);
            }
        });
        sum[[0]].re.max(0.0)
    }

    /// As [`crate::measure::one_body`].
    pub fn one_body(&self, orbitals: usize) -> Tensor {
        self.sum(&Tensor::zeros(orbitals, 2), |sum, key, x| {
            for (spin, string) in key.0.iter().enumerate() {
                let moves = iproduct!(string.occupied(), 0..orbitals);
                for (p, q) in moves.filter(|&(p, q)| p == q || !string.holds(q)) {
                    let (moved, sign) = string.toggle(&[p, q]);
                    sum[[p, q]] += self.amplitude(&key.with(spin, moved)).conj() * x * sign;
                }
            }
        })
    }

    /// The leading determinants of the state g ψ.
    pub fn leading(&self, count: usize, g: &crate::Symmetry) -> Vec<Determinant> {
        let size = |&j: &usize| -(Into::<Complex64>::into(self.x[j]).norm() * 1e12).round() as i64;
        let describe = |j: usize| {
            let [up, down] = self.keys[j].0.map(|string| string.occupied().map(|i| g.at(i)).collect_vec());
            let inversions =
                |moved: &[usize]| moved.iter().tuple_combinations().filter(|(a, b)| a > b).count();
            let swaps = inversions(&up) + inversions(&down);
            let coefficient = g.conjugate(self.x[j].into()) * if swaps % 2 == 1 { -1.0 } else { 1.0 };
            let [up, down] = [up, down].map(|moved| moved.into_iter().sorted().collect());
            Determinant { up, down, coefficient }
        };
        let largest = (0..self.keys.len()).k_smallest_by_key(count, |j| (size(j), *j));
        largest.filter(|j| size(j) < -100).map(describe).collect()
    }
}
