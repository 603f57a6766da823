//! Arrays with orbital indices.

use num_complex::Complex64;
use rayon::prelude::*;

use crate::Symmetry;

/// An array whose indices all run over the orbitals, in C order.
#[derive(Clone, Debug)]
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
        Self {
            orbitals,
            rank: 2,
            values: (0..orbitals * orbitals).map(|k| entry(k / orbitals, k % orbitals)).collect(),
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        self.values.iter_mut().zip(&other.values).for_each(|(sum, more)| *sum += more);
    }

    /// The mean of the same expectation values in the states g ψ. An empty list leaves them as they are.
    pub fn averaged(self, operations: &[Symmetry]) -> Self {
        if operations.is_empty() {
            return self;
        }
        let (n, inverses): (usize, Vec<Symmetry>) =
            (self.orbitals, operations.iter().map(Symmetry::inverse).collect());
        let entry = |flat: usize| {
            let source = |g: &Symmetry| {
                (0..self.rank).map(|k| n.pow(k)).map(|stride| g.at(flat / stride % n) * stride).sum::<usize>()
            };
            inverses.iter().map(|g| g.conjugate(self.values[source(g)])).sum::<Complex64>()
                / inverses.len() as f64
        };
        Self { values: (0..self.values.len()).into_par_iter().with_min_len(256).map(entry).collect(), ..self }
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
