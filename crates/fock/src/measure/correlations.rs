//! Correlations of charge and spin between orbitals.

use itertools::{Itertools, iproduct};
use num_complex::Complex64;

use crate::Tensor;
use crate::spin::cheaper_neighbour;
use crate::{Basis, Ladder, RowSum, Strings};

/// ⟨n_iσ n_jτ⟩, from which everything diagonal follows.
pub struct Correlations {
    /// Σ_σ ⟨n_iσ n_jσ⟩.
    parallel: Tensor,
    /// ⟨n_i↑ n_j↓⟩.
    opposite: Tensor,
}

impl Correlations {
    pub fn new(basis: &dyn Basis, x: &[f64]) -> Self {
        let (ups, downs, n) = (basis.up(), basis.down(), basis.up().orbitals());
        let add_pairs = |sum: &mut Tensor, strings: &Strings, string: usize, weight: f64| {
            iproduct!(strings.occupied(string), strings.occupied(string))
                .for_each(|(i, j)| sum[[i, j]] += weight);
        };
        let leaf = |rows: &[(usize, f64)]| {
            let [mut parallel, mut opposite] = [0, 1].map(|_| Tensor::zeros(n, 2));
            let (mut by_down, mut row) = (vec![0.0; downs.count()], Vec::new());
            for &(up, orbit) in rows {
                let (support, mut by_orbital, mut total) = (basis.row(x, up, &mut row), vec![0.0; n], 0.0);
                for (&down, amplitude) in support.iter().zip(&row) {
                    let weight = orbit * amplitude.norm_sqr();
                    total += weight;
                    by_down[down as usize] += weight;
                    downs.occupied(down as usize).for_each(|j| by_orbital[j] += weight);
                }
                add_pairs(&mut parallel, ups, up, total);
                iproduct!(ups.occupied(up), 0..n).for_each(|(i, j)| opposite[[i, j]] += by_orbital[j]);
            }
            by_down
                .iter()
                .enumerate()
                .filter(|(_, weight)| **weight > 0.0)
                .for_each(|(down, &weight)| add_pairs(&mut parallel, downs, down, weight));
            [parallel, opposite]
        };
        let sums = RowSum {
            basis,
            x,
            rows: &ups.representatives(basis.symmetries()),
            reads: &|up| vec![basis.source(up)],
        }
        .tensors(n * n, leaf);
        let [parallel, opposite] =
            sums.map(|sum| Tensor::mean(n, basis.symmetries(), |at: [usize; 2]| sum[at]));
        Self { parallel, opposite }
    }

    /// ⟨n_i⟩ on the diagonal of a matrix.
    pub fn density(&self) -> Tensor {
        Tensor::matrix(
            self.parallel.orbitals,
            |i, j| if i == j { self.parallel[[i, i]] } else { Complex64::ZERO },
        )
    }

    /// ⟨n_i n_j⟩.
    pub fn charge(&self) -> Tensor {
        Tensor::matrix(self.parallel.orbitals, |i, j| {
            self.parallel[[i, j]] + self.opposite[[i, j]] + self.opposite[[j, i]]
        })
    }

    /// ⟨S_i·S_j⟩ = ⟨Sz_i Sz_j⟩ + Re ⟨S⁻_i S⁺_j⟩ for i ≠ j, and 3 ⟨Sz_i²⟩ for i = j.
    pub fn spin(&self, basis: &dyn Basis, x: &[f64]) -> Tensor {
        let flips = spin_flips(basis, x);
        Tensor::matrix(flips.orbitals, |i, j| {
            let along_z = 0.25 * (self.parallel[[i, j]] - self.opposite[[i, j]] - self.opposite[[j, i]]);
            if i == j { 3.0 * along_z } else { along_z + flips[[i, j]].re }
        })
    }
}

/// The overlaps of the states S^±_i ψ.
fn spin_flips(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let n = basis.up().orbitals();
    let Some(next) = cheaper_neighbour(n, basis.electrons()) else { return Tensor::zeros(n, 2) };
    let (ups, downs) = (Strings::new(n, next.up), Strings::new(n, next.down));
    let ladder = Ladder::new(basis, &ups, &downs);
    let leaf = |rows: &[(usize, f64)]| {
        let (mut sum, mut by_down) = (Tensor::zeros(n, 2), vec![Vec::new(); downs.count()]);
        for &(up, orbit) in rows {
            ladder.terms(x, up, |orbital, down, amplitude| {
                by_down[down].extend((amplitude != Complex64::ZERO).then_some((orbital, amplitude)))
            });
            for terms in &mut by_down {
                terms
                    .iter()
                    .tuple_combinations()
                    .for_each(|(&(i, a), &(j, b))| sum[[i, j]].re += orbit * (a.re * b.re + a.im * b.im));
                terms.clear();
            }
        }
        [sum]
    };
    let [upper] =
        RowSum { basis, x, rows: &ups.representatives(basis.symmetries()), reads: &|up| ladder.reads(up) }
            .tensors(n * n, leaf);
    Tensor::mean(n, basis.symmetries(), |[i, j]| upper[[i, j]] + upper[[j, i]])
}
