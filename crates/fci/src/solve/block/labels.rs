//! The labels of a state that its block leaves open: an irrep, a particle-hole parity, or a total spin.

use std::cell::OnceCell;

use hilbert::{Basis, Parity, TotalSpin, Unsplit};
use num_complex::Complex64;
use triofm::Vector;
use triofm::parallel::{self, CHEAP};

use super::constraint::ladder;
use crate::solve::Found;
use crate::{Block, SearchPlan};

/// ⟨ψ|P|ψ⟩ may lie so far from 1 for a state that still counts as pure.
const IMPURITY: f64 = 1e-3;
/// A state is a mixture if S⁺ changes its ⟨S²⟩ by so much.
const SPREAD: f64 = 0.02;
/// The states of a block with up to so many entries are always tested for that.
const TESTED_ENTRIES: usize = 1 << 14;

/// The number of the irrep whose projector leaves the unit vector x unchanged: ⟨x|P|x⟩ = d / |G| Σ_g χ(g)* ⟨x|g|x⟩ = 1.
pub fn irrep(unsplit: &Unsplit, basis: &dyn Basis, x: &[f64]) -> Option<usize> {
    let overlaps = basis.characters(x, unsplit.operations.get(1..)?)?;
    let overlaps: Vec<Complex64> = [Complex64::ONE].into_iter().chain(overlaps).collect();
    unsplit.characters.iter().position(|characters| {
        let sum: f64 = characters.iter().zip(&overlaps).map(|(chi, overlap)| (chi.conj() * overlap).re).sum();
        (characters[0].re * sum / overlaps.len() as f64 - 1.0).abs() < IMPURITY
    })
}

/// The parity of a unit vector, if it has one. Only a process that holds the whole vector can measure it.
pub fn particle_hole(plan: &SearchPlan, block: Block, basis: &dyn Basis, x: &[f64]) -> Option<Parity> {
    let is_open = block.parities.particle_hole.is_none() && basis.world().size() == 1;
    let mean = plan.conjugation(block).filter(|_| is_open)?.mean(basis, x);
    (mean.abs() > 1.0 - IMPURITY).then(|| Parity::of((mean < 0.0).into()))
}

/// Whether one of a block's states has the ⟨S²⟩ of one total spin, and is a mixture of lower and higher ones. S⁺ weighs
/// those differently, so it changes the ⟨S²⟩ of a mixture alone. A vector that grew from noise would have to hit S (S + 1)
/// by chance, so those of a large block are tested only if they `are_direct`. Collective.
pub fn hide_spins<'a>(
    plan: &SearchPlan,
    basis: &dyn Basis,
    mut states: impl Iterator<Item = (&'a Found, &'a [f64])>,
    are_direct: bool,
) -> bool {
    let raised_basis = OnceCell::new();
    let is_mixture = |state: &Found, x: &[f64]| {
        let (block, squared) = (state.block, state.spin_squared.filter(|_| plan.system.conserves_spin())?);
        let spin = Some(TotalSpin::nearest_to(squared)).filter(|spin| spin.0 > plan.least_spin(block).0)?;
        if !spin.fits(block.parities.spin_flip) {
            return Some(true);
        }
        let is_tested = are_direct || basis.dimension() <= TESTED_ENTRIES;
        let charges = plan.system.space.raised(plan.charges(block)).filter(|_| is_tested)?;
        let raised = &**raised_basis.get_or_init(|| plan.basis(block, charges));
        let mut y = Vector::<f64>::zeros(raised.reals());
        ladder(basis).turn(x, 1.0, raised, &mut y);
        let scale = raised.world().dot(&y, &y).sqrt().recip();
        parallel::entries(&mut y, CHEAP, |_, y| *y *= scale);
        Some((ladder(raised).spin_squared(&y) - squared).abs() > SPREAD)
    };
    states.any(|(state, x)| is_mixture(state, x) == Some(true))
}
