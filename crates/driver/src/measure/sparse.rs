//! The observables that sparse storage offers.

use std::borrow::Cow;

use fock::Symmetry;
use fock::sparse::{Bits, Model, SparseState};
use triofm::Scalar;

use super::lattice::by_momentum;
use super::observables::{LEADING, Outcome, determinants, diagonal, natural_occupations};
use crate::job::{Job, Observable};
use crate::plan::Plan;
use crate::solve::{Kept, unpack, with_model};

/// Each of the job's observables in the partner state g ψ.
pub fn outcomes(plan: &Plan<'_>, kept: &Kept, g: &Symmetry) -> Vec<Outcome<'static>> {
    let sector =
        plan.part(kept.channel).sector.sparse(plan.job.electrons).expect("the state was solved in it");
    with_model!(sector, model => outcomes_as(&**model, plan.job, &kept.vector, g))
}

/// The model only says which types the array holds.
fn outcomes_as<B: Bits, T: Scalar>(
    _: &dyn Model<B, T>,
    job: &Job,
    array: &[f64],
    g: &Symmetry,
) -> Vec<Outcome<'static>> {
    let (keys, x) = unpack::<B, T>(array);
    let state = SparseState::new(&keys, x);
    let one_body = std::cell::LazyCell::new(|| state.one_body(job.orbitals).transformed(g).into_owned());
    let filling = (job.electrons.up + job.electrons.down) as f64 / job.orbitals as f64;
    let outcome = |&observable: &Observable| match (observable, job.system.plane_waves()) {
        (Observable::Determinants, _) => {
            Outcome::Inline(determinants(&state.leading(LEADING, g), job.orbitals))
        }
        (Observable::NaturalOccupations, _) => Outcome::Inline(natural_occupations(&one_body)),
        (Observable::MomentumDistribution, Some(cluster)) => {
            Outcome::Inline(by_momentum(cluster, &diagonal(&one_body)))
        }
        (Observable::Density, Some(_)) => Outcome::Inline(vec![filling; job.orbitals].into()),
        (Observable::Density, None) => Outcome::Inline(diagonal(&one_body).into()),
        (Observable::Rdm1, _) => Outcome::Array(Cow::Owned(one_body.clone())),
        _ => unreachable!("the job refuses what needs two-body terms"),
    };
    job.observables.iter().map(outcome).collect()
}
