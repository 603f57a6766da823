//! The spin-summed reduced density matrices.

use num_complex::Complex64;

use super::Tensor;
use super::holes::{Removed, pair};
use super::opposite_spin::OppositeSpin;
use super::same_spin::SameSpin;
use crate::Basis;

/// γ\[p, q\] = Σ_σ ⟨c†_qσ c_pσ⟩, which is PySCF's order.
pub fn one_body(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let sums = SameSpin::new(basis, x, Removed::One);
    Tensor::mean(basis.up().orbitals(), basis.symmetries(), |[p, q]| sums.get(q, p))
}

/// Γ\[p, q, r, s\] = Σ_στ ⟨c†_pσ c†_rτ c_sτ c_qσ⟩, which is PySCF's order.
pub fn two_body(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let (same, opposite) = (SameSpin::new(basis, x, Removed::Two), OppositeSpin::new(basis, x));
    let parallel = |[p, q, r, s]: [usize; 4]| {
        if p == r || q == s {
            return Complex64::ZERO;
        }
        let sign = if (p < r) == (q < s) { 1.0 } else { -1.0 };
        sign * same.get(pair(p.min(r), p.max(r)), pair(q.min(s), q.max(s)))
    };
    Tensor::mean(basis.up().orbitals(), basis.symmetries(), |[p, q, r, s]| {
        opposite.get([p, q, r, s]) + opposite.get([r, s, p, q]) + parallel([p, q, r, s])
    })
}
