//! The irrep of a state whose sector was not split by the point group.

use fock::{Hamiltonian, Image, RowSum, Unsplit, overlap};
use itertools::Itertools;
use num_complex::Complex64;

/// Pψ = ψ holds row by row, so the heaviest few rows decide.
const ROWS: usize = 24;

/// The irrep whose projector leaves the unit vector `x` unchanged, if there is one:
/// ⟨x|P|x⟩ = d / |G| Σ_g χ(g)* ⟨x|g|x⟩ = 1.
pub fn measure_irrep(h: &dyn Hamiltonian, x: &[f64], unsplit: &Unsplit) -> Option<usize> {
    let others = unsplit.operations.get(1..)?;
    let weigh = |&(up, _): &(usize, f64)| {
        let mut row = Vec::new();
        h.row(x, up, &mut row);
        (up, row.iter().map(Complex64::norm_sqr).sum::<f64>())
    };
    let heaviest =
        |rows: Vec<(usize, f64)>| rows.into_iter().sorted_by(|a, b| b.1.total_cmp(&a.1)).take(ROWS);
    let all_rows =
        RowSum { basis: h, x, rows: &h.up().representatives(h.symmetries()), reads: &|up| vec![up] };
    let own = heaviest(all_rows.share(1024, |rows| rows.iter().map(weigh).collect(), Vec::extend));
    let own = own.flat_map(|(up, weight)| [up as f64, weight]).pad_using(2 * ROWS, |_| 0.0).collect_vec();
    let all = h.world().gather(&own).into_iter().tuples().map(|(up, weight)| (up as usize, weight));
    let mut rows = heaviest(all.filter(|row| row.1 > 0.0).collect()).collect_vec();
    let weight: f64 = rows.iter().map(|row| row.1).sum();
    rows.iter_mut().for_each(|row| row.1 = weight.recip());
    let overlaps = others.iter().map(|g| overlap(h, &Image::new(h, g), x, &rows));
    let overlaps: Vec<Complex64> = [Complex64::ONE].into_iter().chain(overlaps).collect();
    unsplit.characters.iter().position(|characters| {
        let sum: f64 = characters.iter().zip(&overlaps).map(|(chi, overlap)| (chi.conj() * overlap).re).sum();
        (characters[0].re * sum / overlaps.len() as f64 - 1.0).abs() < 1e-3
    })
}
