//! The irrep of a state whose sector was not split by the point group.

use fock::{Hamiltonian, Image, Unsplit, inner_product};
use num_complex::Complex64;

/// The irrep whose projector leaves the unit vector `x` unchanged, if there is one.
pub fn measure_irrep(h: &dyn Hamiltonian, x: &[f64], unsplit: &Unsplit) -> Option<usize> {
    let others = unsplit.operations.get(1..)?;
    // The operations normalise the group that the storage uses, so its orbits contribute alike.
    let rows = h.up().representatives(h.symmetries());
    let overlaps = others.iter().map(|g| inner_product((h, x), (&Image::new(h, g), x), &rows));
    let overlaps: Vec<Complex64> = [Complex64::ONE].into_iter().chain(overlaps).collect();
    unsplit.characters.iter().position(|characters| {
        // Only the real part is the same for all strings of an orbit with antiunitary elements.
        let sum: f64 = characters.iter().zip(&overlaps).map(|(chi, overlap)| (chi.conj() * overlap).re).sum();
        (characters[0].re * sum / overlaps.len() as f64 - 1.0).abs() < 1e-3
    })
}
