//! λ L·S in a shell of real orbitals.

use std::f64::consts::FRAC_1_SQRT_2;

use fock::operator::{Factor, FermionOperator};
use hilbert::operator::Spin;
use itertools::iproduct;
use num_complex::Complex64;

/// Real orbitals, in the order in which a [`SpinOrbit`] lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Shell {
    /// x, y, z.
    P,
    /// yz, zx, xy. Their L is minus that of a p shell.
    T2g,
    /// z², zx, yz, x² − y², xy, as in Wannier90.
    D,
}

/// λ L·S on some orbitals of every cell.
#[derive(Clone, Debug)]
pub struct SpinOrbit {
    /// The orbitals of a cell, or the sites of a graph.
    pub orbitals: Vec<usize>,
    /// What they are.
    pub shell: Shell,
    /// λ.
    pub strength: f64,
}

/// Levi-Civita's symbol.
fn epsilon(i: usize, j: usize, k: usize) -> f64 {
    let [i, j, k] = [i, j, k].map(|axis| axis as f64);
    0.5 * (i - j) * (j - k) * (k - i)
}

/// A d orbital is Σ Qᵢⱼ rᵢ rⱼ, with a traceless symmetric Q of norm 1.
fn quadratic_form(orbital: usize, i: usize, j: usize) -> f64 {
    let on_axes = |diagonal: [f64; 3]| if i == j { diagonal[i] } else { 0.0 };
    let between = |a: usize, b: usize| FRAC_1_SQRT_2 * f64::from([i, j] == [a, b] || [j, i] == [a, b]);
    let forms = [
        on_axes([-1.0, -1.0, 2.0]) / 6f64.sqrt(),
        between(2, 0),
        between(1, 2),
        FRAC_1_SQRT_2 * on_axes([1.0, -1.0, 0.0]),
    ];
    forms.get(orbital).copied().unwrap_or(between(0, 1))
}

impl Shell {
    /// The number of its orbitals.
    pub fn size(self) -> usize {
        if self == Self::D { 5 } else { 3 }
    }

    /// ⟨a|L|b⟩ along an axis. On a vector L is −iε, and on a quadratic form it acts so on both indices.
    fn momentum(self, axis: usize, a: usize, b: usize) -> Complex64 {
        let term = |(i, j, k)| 2.0 * quadratic_form(a, i, j) * epsilon(axis, i, k) * quadratic_form(b, k, j);
        -Complex64::I
            * match self {
                Self::P => epsilon(axis, a, b),
                Self::T2g => -epsilon(axis, a, b),
                Self::D => iproduct!(0..3, 0..3, 0..3).map(term).sum(),
            }
    }
}

impl SpinOrbit {
    /// Its terms in the cell that begins with this site. Each hop takes the `twist` between its two sites.
    pub(super) fn operator(
        &self,
        first: usize,
        twist: impl Fn(usize, usize) -> Complex64,
    ) -> FermionOperator {
        let (mut sum, orbitals) =
            (FermionOperator::default(), self.orbitals.iter().map(|orbital| first + orbital).enumerate());
        for ((a, i), (b, j)) in iproduct!(orbitals.clone(), orbitals) {
            let [x, y, z] =
                [0, 1, 2].map(|axis| 0.5 * self.strength * self.shell.momentum(axis, a, b) * twist(i, j));
            let elements = [z, x - Complex64::I * y, x + Complex64::I * y, -z];
            for ((to, from), element) in iproduct!(Spin::BOTH, Spin::BOTH).zip(elements) {
                sum.add(element, &[Factor::cdag(i, to), Factor::c(j, from)]);
            }
        }
        sum
    }
}
