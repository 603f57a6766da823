//! The labels of a state that its block leaves open: an irrep, or a particle-hole parity.

use fock::{Conjugate, Hamiltonian, Image, Parity, RowSum, Unsplit, overlap};
use itertools::Itertools;
use num_complex::Complex64;

use crate::plan::{Block, Plan};

/// Pψ = ψ holds row by row, so the heaviest few rows decide.
const ROWS: usize = 24;
/// How far ⟨ψ|P|ψ⟩ may be from 1.
const IMPURITY: f64 = 1e-3;

pub struct Labeller<'a> {
    h: &'a dyn Hamiltonian,
    unsplit: &'a Unsplit,
    conjugate: Option<Conjugate<'a>>,
}

impl<'a> Labeller<'a> {
    pub fn new(plan: &'a Plan, block: Block, h: &'a dyn Hamiltonian) -> Self {
        let is_open = block.fold.particle_hole.is_none() && h.world().size() == 1;
        let conjugate =
            plan.conjugation(block).filter(|_| is_open).map(|operation| Conjugate::new(h, operation));
        Self { h, unsplit: &plan.labelled(block).unsplit, conjugate }
    }

    /// The number of the irrep and the parity of a unit vector, as far as it has one. Collective.
    pub fn measure(&self, x: &[f64]) -> (Option<usize>, Option<Parity>) {
        if self.unsplit.operations.is_empty() && self.conjugate.is_none() {
            return (None, None);
        }
        let rows = heaviest_rows(self.h, x);
        let mean = self.conjugate.as_ref().map(|conjugate| conjugate.overlap(x, &rows));
        let parity =
            mean.filter(|mean| mean.abs() > 1.0 - IMPURITY).map(|mean| Parity::of((mean < 0.0).into()));
        (self.irrep(x, &rows), parity)
    }

    /// The one whose projector leaves x unchanged: ⟨x|P|x⟩ = d / |G| Σ_g χ(g)* ⟨x|g|x⟩ = 1.
    fn irrep(&self, x: &[f64], rows: &[(usize, f64)]) -> Option<usize> {
        let Self { h, unsplit, .. } = *self;
        let overlaps = unsplit.operations.get(1..)?.iter().map(|g| overlap(h, &Image::new(h, g), x, rows));
        let overlaps: Vec<Complex64> = [Complex64::ONE].into_iter().chain(overlaps).collect();
        unsplit.characters.iter().position(|characters| {
            let sum: f64 =
                characters.iter().zip(&overlaps).map(|(chi, overlap)| (chi.conj() * overlap).re).sum();
            (characters[0].re * sum / overlaps.len() as f64 - 1.0).abs() < IMPURITY
        })
    }
}

/// Their up strings, with the weight that makes them a unit vector. Collective.
fn heaviest_rows(h: &dyn Hamiltonian, x: &[f64]) -> Vec<(usize, f64)> {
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
    rows
}
