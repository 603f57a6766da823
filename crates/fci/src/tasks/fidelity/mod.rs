//! The overlap of each state with the same state of another problem, such as the previous point of a sweep.

use std::sync::Arc;

use hilbert::{Key, Result};

use super::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};
use crate::solve::{Found, Search};
use crate::{Eigenproblem, SearchPlan, Wavefunction};

/// The name of the other problem's search. A sweep hands it on under this name, so it is not solved again.
pub(crate) const PREVIOUS: &str = "previous point";

/// The task that gives a [`Fidelity`]. At the first point it only keeps the states for the next.
#[derive(Clone)]
pub struct FidelitySettings {
    pub previous: Option<Eigenproblem>,
}

/// |⟨previous|this⟩| for each state. It is `None` where either is an arbitrary state of its level, or of other orbitals.
pub struct Fidelity(pub Vec<Option<f64>>);

impl Outcome for Fidelity {
    fn caveats(&self) -> Vec<String> {
        let text = "a `fidelity` is null, since one of the two states is degenerate with another of the same labels, or has other sites or orbitals";
        Vec::from_iter(self.0.contains(&None).then(|| text.to_owned()))
    }
}

impl Task for FidelitySettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Fidelity
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Measure, "give a `fidelity`"));
        Needs {
            states: NeededStates::Vectors,
            asked_by,
            takes_sparse_storage: false,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, _: &SearchPlan) -> Result<Box<dyn Planned>> {
        Ok(Box::new(self.clone()))
    }
}

/// Whether its labels do not single a state out. Partners have labels of their own.
fn is_arbitrary(plan: &SearchPlan, search: &Search, state: &Found) -> bool {
    let is_rival = |other: &Found| {
        (other.block, other.column) != (state.block, state.column)
            && state.level(plan).contains(&other.standing(plan).0)
    };
    search.found.iter().any(is_rival)
        || (state.degenerate && plan.copies(state.block) * plan.most_turns(state.block) == 1)
}

impl Planned for FidelitySettings {
    fn cost(&self, plan: &SearchPlan) -> Cost {
        Cost {
            working_bytes: Some(2.0 * plan.bytes_once_solved()),
            result_bytes: plan.bytes_once_solved(),
            ..Cost::default()
        }
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        let Some(previous) = &self.previous else { return Ok(Arc::new(Fidelity(Vec::new()))) };
        let (theirs, earlier) = turn.solve(PREVIOUS, previous)?;
        turn.count_further(&theirs, &earlier);
        turn.run.search.keep_further(
            PREVIOUS,
            &theirs,
            &Search { effort: Default::default(), ..earlier.states() },
        );
        let (plan, search) = (turn.plan(), &turn.run.search);
        let overlap = |(before, now): (&Found, &Found)| {
            if is_arbitrary(&theirs, &earlier, before) || is_arbitrary(plan, search, now) {
                return Ok(None);
            }
            let (before, now) = (
                Wavefunction::of_found(&theirs, &earlier, before)?,
                Wavefunction::of_found(plan, search, now)?,
            );
            now.is_alike(&before).then(|| Ok(before.overlap(&now)?.norm().min(1.0))).transpose()
        };
        Ok(Arc::new(Fidelity(earlier.found.iter().zip(&search.found).map(overlap).collect::<Result<_>>()?)))
    }
}
