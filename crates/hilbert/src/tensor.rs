//! Arrays with orbital indices.

use std::borrow::Cow;

use num_complex::Complex64;
use triofm::parallel::{self};

use crate::Symmetry;

/// Fewer entries than this are not worth a task of their own.
const SERIAL: usize = 4096;

/// An array whose indices all run over the orbitals, in C order.
#[derive(Clone, Debug, serde::Serialize, serde::Deserialize)]
pub struct Tensor {
    pub orbitals: usize,
    pub rank: u32,
    pub values: Vec<Complex64>,
}

impl Tensor {
    pub fn zeros(orbitals: usize, rank: u32) -> Self {
        Self { orbitals, rank, values: vec![Complex64::ZERO; orbitals.pow(rank)] }
    }

    pub fn matrix(orbitals: usize, entry: impl Fn(usize, usize) -> Complex64) -> Self {
        let values = (0..orbitals * orbitals).map(|k| entry(k / orbitals, k % orbitals)).collect();
        Self { orbitals, rank: 2, values }
    }

    pub fn add(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(sum, more)| *sum += more);
    }

    /// The expectation values in the state g ψ, if each index is that of one c† or c.
    pub fn transformed(&self, g: &Symmetry) -> Cow<'_, Self> {
        if g.is_identity() {
            return Cow::Borrowed(self);
        }
        let n = self.orbitals;
        let mut values = vec![Complex64::ZERO; self.values.len()];
        let slab = values.len() / n;
        let inverse = g.inverse();
        parallel::rows(&mut values, slab, SERIAL.div_ceil(slab), |first, out| {
            pull(&inverse, inverse.sign(first), &self.values[inverse.at(first) * slab..][..slab], out)
        });
        Cow::Owned(Self { values, ..*self })
    }

    /// The mean of `entry` over the states g ψ of a group. An empty list is the trivial group.
    pub fn mean<const RANK: usize>(
        orbitals: usize,
        group: &[Symmetry],
        entry: impl Fn([usize; RANK]) -> Complex64 + Sync,
    ) -> Self {
        let n = orbitals;
        let identity = [Symmetry::identity(orbitals)];
        let group = if group.is_empty() { &identity } else { group };
        let slab = n.pow(RANK as u32 - 1);
        let mut values = vec![Complex64::ZERO; n * slab];
        // The mean is symmetric, so it is summed only for the least first index of each orbit.
        let to_least = |first: usize| group.iter().min_by_key(|g| g.at(first)).unwrap_or(&identity[0]);
        let mut summed = vec![None; n];
        let mut copied = Vec::new();
        for (first, out) in values.chunks_mut(slab).enumerate() {
            if to_least(first).at(first) < first {
                copied.push((first, out));
                continue;
            }
            parallel::rows(out, n, SERIAL.div_ceil(n * group.len()), |line, out| {
                let at: [usize; RANK] = std::array::from_fn(|k| match k {
                    0 => first,
                    _ => line * n / n.pow((RANK - 1 - k) as u32) % n,
                });
                for g in group {
                    let mut image = at.map(|index| g.at(index));
                    let sign: f64 = at[..RANK - 1].iter().map(|&index| g.sign(index)).product();
                    for (last, sum) in out.iter_mut().enumerate() {
                        image[RANK - 1] = g.at(last);
                        *sum += g.conjugate(entry(image)) * (sign * g.sign(last));
                    }
                }
                out.iter_mut().for_each(|sum| *sum /= group.len() as f64);
            });
            summed[first] = Some(&*out);
        }
        parallel::entries(&mut { copied }, SERIAL.div_ceil(slab), |_, (first, out)| {
            let first = *first;
            let g = to_least(first);
            pull(
                g,
                g.sign(first),
                summed[g.at(first)].expect("the least index of each orbit is summed"),
                out,
            );
        });
        Self { orbitals, rank: RANK as u32, values }
    }
}

/// out\[i, j, …\] = `sign` × source\[g(i), g(j), …\] with the signs of g, conjugated if g is antiunitary.
fn pull(g: &Symmetry, sign: f64, source: &[Complex64], out: &mut [Complex64]) {
    match out.len() / g.sites() {
        // With one orbital, the signs of an even number of indices cancel.
        _ if out.len() == 1 => out[0] = g.conjugate(source[0]),
        1 => (0..).zip(out).for_each(|(i, out)| *out = g.conjugate(source[g.at(i)]) * (sign * g.sign(i))),
        slab => (0..)
            .zip(out.chunks_mut(slab))
            .for_each(|(i, out)| pull(g, sign * g.sign(i), &source[g.at(i) * slab..][..slab], out)),
    }
}

impl<const N: usize> std::ops::Index<[usize; N]> for Tensor {
    type Output = Complex64;

    #[inline(always)]
    fn index(&self, indices: [usize; N]) -> &Complex64 {
        &self.values[indices.iter().fold(0, |flat, index| flat * self.orbitals + index)]
    }
}

impl<const N: usize> std::ops::IndexMut<[usize; N]> for Tensor {
    #[inline(always)]
    fn index_mut(&mut self, indices: [usize; N]) -> &mut Complex64 {
        &mut self.values[indices.iter().fold(0, |flat, index| flat * self.orbitals + index)]
    }
}

/// A matrix, for dense diagonalization.
impl triofm::Operator<Complex64> for Tensor {
    fn dimension(&self) -> usize {
        self.orbitals
    }

    fn apply(&self, x: &[Complex64], y: &mut [Complex64]) {
        let rows = self.values.chunks(x.len());
        y.iter_mut().zip(rows).for_each(|(y, row)| *y = row.iter().zip(x).map(|(a, x)| a * x).sum());
    }
}
