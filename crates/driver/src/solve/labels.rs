//! The irrep of a state whose sector was not split by the point group.

use fock::{Hamiltonian, Image, Unsplit, inner_product};
use num_complex::Complex64;
use rayon::prelude::*;

/// Pψ = ψ holds row by row, so the heaviest few rows decide.
const ROWS: usize = 24;

/// The irrep whose projector leaves the unit vector `x` unchanged, if there is one.
pub fn measure_irrep(h: &dyn Hamiltonian, x: &[f64], unsplit: &Unsplit) -> Option<usize> {
    let others = unsplit.operations.get(1..)?;
    let weighed = |&(up, _): &(usize, f64)| (up, inner_product((h, x), (h, x), &[(up, 1.0)]).re);
    let mut rows: Vec<(usize, f64)> =
        h.up().representatives(h.symmetries()).par_iter().map(weighed).collect();
    rows.sort_by(|a, b| b.1.total_cmp(&a.1));
    rows.truncate(ROWS);
    let weight: f64 = rows.iter().map(|row| row.1).sum();
    rows.iter_mut().for_each(|row| row.1 = weight.recip());
    let overlaps = others.iter().map(|g| inner_product((h, x), (&Image::new(h, g), x), &rows));
    let overlaps: Vec<Complex64> = [Complex64::ONE].into_iter().chain(overlaps).collect();
    unsplit.characters.iter().position(|characters| {
        let sum: f64 = characters.iter().zip(&overlaps).map(|(chi, overlap)| (chi.conj() * overlap).re).sum();
        (characters[0].re * sum / overlaps.len() as f64 - 1.0).abs() < 1e-3
    })
}
