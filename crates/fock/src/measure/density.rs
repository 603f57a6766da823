//! The spin-summed reduced density matrices.

use num_complex::Complex64;

use super::holes::{Removed, pair};
use super::opposite_spin::OppositeSpin;
use super::particle_hole::ParticleHole;
use super::same_spin::SameSpin;
use crate::{Basis, Tensor};

fn delta(p: usize, q: usize) -> f64 {
    f64::from(p == q)
}

/// γ\[p, q\] = Σ_σ ⟨c†_qσ c_pσ⟩ of a unit vector, which is PySCF's order.
pub fn one_body(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let n = basis.up().orbitals();
    if let Some(holes) = ParticleHole::new(basis) {
        let of_holes = one_body(&holes, x);
        return Tensor::matrix(n, |p, q| 2.0 * delta(p, q) - of_holes[[q, p]]);
    }
    let sums = SameSpin::new(basis, x, Removed::One);
    Tensor::mean(n, basis.symmetries(), |[p, q]| sums.get(q, p))
}

/// Γ\[p, q, r, s\] = Σ_στ ⟨c†_pσ c†_rτ c_sτ c_qσ⟩ of a unit vector, which is PySCF's order.
pub fn two_body(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let n = basis.up().orbitals();
    let group = basis.symmetries();
    let Some(holes) = ParticleHole::new(basis) else {
        return Tensor::mean(n, group, two_body_entries(basis, x));
    };
    // Γ = ⟨E_pq E_rs⟩ − δ_qr ⟨E_ps⟩, and E_pq is 2 δ_pq less the holes' E_qp.
    let one = one_body(&holes, x);
    let two = two_body_entries(&holes, x);
    Tensor::mean(n, group, |[p, q, r, s]| {
        two([q, p, s, r]) + delta(p, q) * (4.0 * delta(r, s) - 2.0 * one[[r, s]])
            - 2.0 * delta(r, s) * one[[p, q]]
            + delta(p, s) * one[[r, q]]
            + delta(q, r) * (one[[p, s]] - 2.0 * delta(p, s))
    })
}

/// The entries of Γ before the average over the group.
fn two_body_entries(basis: &dyn Basis, x: &[f64]) -> impl Fn([usize; 4]) -> Complex64 + Sync + use<> {
    let same = SameSpin::new(basis, x, Removed::Two);
    let opposite = OppositeSpin::new(basis, x);
    move |[p, q, r, s]| {
        let between_spins = opposite.get([p, q, r, s]) + opposite.get([r, s, p, q]);
        if p == r || q == s {
            return between_spins;
        }
        let sign = if (p < r) == (q < s) { 1.0 } else { -1.0 };
        between_spins + sign * same.get(pair(p.min(r), p.max(r)), pair(q.min(s), q.max(s)))
    }
}
