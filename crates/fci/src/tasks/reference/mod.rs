//! The correlation energy: how far a state lies below the determinant that the orbitals were made for.

use std::sync::Arc;

use hilbert::{QuantumNumbers, Reference, Result};

use crate::SearchPlan;
use crate::tasks::{NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};

/// Asks for the comparison with the model's [`Reference`].
#[derive(Clone, Copy, Debug)]
pub struct CompareWithReference;

/// Both are `None` if the model has no reference.
#[derive(Clone, Copy, Debug, Default)]
pub struct Correlation {
    pub reference_energy: Option<f64>,
    /// This is the energy of the lowest state with the reference's quantum numbers, less the reference's.
    pub energy: Option<f64>,
}

impl Outcome for Correlation {}

impl Task for CompareWithReference {
    fn kind(&self) -> TaskKind {
        TaskKind::Reference
    }

    fn needs(&self) -> Needs {
        Needs {
            states: NeededStates::Energies,
            asked_by: None,
            takes_sparse_storage: true,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, _: &SearchPlan) -> Result<Box<dyn Planned>> {
        Ok(Box::new(*self))
    }
}

impl Planned for CompareWithReference {
    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        let plan = turn.plan();
        let Some(Reference { energy, numbers }) = plan.problem.model.reference(&plan.problem.request())
        else {
            return Ok(Arc::new(Correlation::default()));
        };
        let state = numbers.map(|numbers| energy_with(turn, &numbers)).transpose()?.flatten();
        let gained = state.map(|state| state - (energy - plan.system.origin()));
        Ok(Arc::new(Correlation { reference_energy: Some(energy), energy: gained }))
    }
}

/// The energy of the lowest state with the reference's quantum numbers, if the problem has led to one.
///
/// The determinant of a radical such as OH is one component of a Π state, and the search may have ended on the
/// other. So where only the irrep differs, that of the reference is solved too.
fn energy_with(turn: &mut Turn<'_, '_>, numbers: &QuantumNumbers) -> Result<Option<f64>> {
    let (plan, search) = (turn.plan(), &turn.run.search);
    let mut known = search.found.iter().chain(&search.displaced);
    if let Some(state) = known.find(|state| state.numbers(plan).agree_with(numbers)) {
        return Ok(Some(state.energy));
    }
    let is_open_shell = plan.system.charges.twice_sz != Some(0);
    let has_its_spin = search.found[0].numbers(plan).spin == numbers.spin;
    let is_searched = plan.blocks.iter().any(|&block| plan.may_hold(block, numbers));
    if !(is_open_shell && has_its_spin && is_searched && turn.is_converged()) {
        return Ok(None);
    }
    let mut problem = plan.within(numbers.clone(), f64::INFINITY);
    problem.settings.options.states = 1;
    Ok(turn.solve("reference's irrep", &problem)?.1.found.first().map(|state| state.energy))
}
