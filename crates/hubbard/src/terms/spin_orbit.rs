//! λ L·S in a shell of real orbitals.

use fock::operator::{Factor, FermionOperator};
use hilbert::operator::Spin;
use itertools::iproduct;
use lattice::snap;
use num_complex::Complex64;

use super::harmonics::Shell;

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
                self.shell.momentum([a, b]).map(|l| 0.5 * self.strength * snap(l, 1e-12) * twist(i, j));
            let elements = [z, x - Complex64::I * y, x + Complex64::I * y, -z];
            for ((to, from), element) in iproduct!(Spin::BOTH, Spin::BOTH).zip(elements) {
                sum.add(element, &[Factor::cdag(i, to), Factor::c(j, from)]);
            }
        }
        sum
    }
}
