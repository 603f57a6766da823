//! H in one sector.
//!
//! Vectors cross the traits as slices of `f64`. A complex entry is two of them, with the real part first.

use std::sync::Arc;

use num_complex::Complex64;
use triofm::SinglePrecision;

use super::basis::Basis;

/// Gives the elements of H between some entries, row by row.
pub type Submatrix<'a> = Box<dyn Fn(&[usize]) -> Vec<Complex64> + 'a>;

/// The product with H. It knows nothing of operators or observables, which are left to its basis.
pub trait Hamiltonian: Send + Sync {
    /// The basis of its vectors, which may outlive it.
    fn basis(&self) -> &Arc<dyn Basis>;

    /// y ← H x. It is collective.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// Writes the diagonal from entry `first` on, for the preconditioner.
    fn diagonal(&self, first: usize, out: &mut [f64]);

    /// Whether that diagonal commutes with S², so that a start of pure spin stays pure. If not, a solve that is kept to one
    /// total spin does without it.
    fn diagonal_keeps_spin(&self) -> bool {
        true
    }

    /// The range of diagonal energies, above the lowest, over which low states are spread.
    fn start_width(&self) -> f64;

    /// Where the signs of the lowest state's amplitudes are known, this writes the vector that has them, each with the
    /// size 1. Otherwise it leaves `x` alone.
    fn write_lowest_signs(&self, _x: &mut [f64]) {}

    /// The product in `f32`, which lets the solver work in mixed precision.
    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        None
    }

    /// If low states lie mostly on the few hundred entries of lowest diagonal, this gives a better preconditioner.
    fn submatrix(&self) -> Option<Submatrix<'_>> {
        None
    }
}

/// A Hamiltonian has the size and the ranks of its basis.
impl<'a> std::ops::Deref for dyn Hamiltonian + 'a {
    type Target = dyn Basis;

    fn deref(&self) -> &(dyn Basis + 'static) {
        &**self.basis()
    }
}
