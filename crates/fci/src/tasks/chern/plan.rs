//! What a Chern number needs of a problem, and its result.

use std::sync::Arc;

use hilbert::{Key, Result};
use serde::{Deserialize, Serialize};

use super::grid::{Grid, SIDE, refusal};
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};
use crate::{Eigenproblem, SearchPlan, Vectors};

/// The states of about so many twists are held at a time.
const HELD_POINTS: f64 = 16.0;

/// The task that gives a [`Chern`] number.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ChernSettings {}

/// The result of [`ChernSettings`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Chern {
    /// That of the problem's `states` together.
    pub number: i64,
    /// The least distance of the next state from them, at the twists that were solved.
    pub least_gap: f64,
}

impl Outcome for Chern {}

struct ChernPlan {
    /// It has one state more, for the gap.
    problem: Eigenproblem,
    cost: Cost,
}

impl Task for ChernSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Chern
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Measure, "give a Chern number"));
        Needs {
            states: NeededStates::Energies,
            asked_by,
            takes_sparse_storage: false,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, own: &SearchPlan) -> Result<Box<dyn Planned>> {
        let (mut problem, settings) = (own.problem.bare(), &own.settings);
        problem.model.hops().map_err(refusal)?;
        let model = problem
            .model
            .twisted(&[0.3, 0.1])
            .ok_or_else(|| refusal("it needs a lattice with two periodic axes"))?;
        if settings.momentum.is_some()
            || settings.irrep.is_some()
            || settings.particle_hole.is_some()
            || settings.per_sector
        {
            return Err(refusal("a twist changes the momentum, the irrep and the particle-hole parity")
                .help("name none of those, and take the whole multiplet with `states`"));
        } else if own.state_count() <= settings.options.states as f64 {
            return Err(refusal("`states` leaves no other state to be apart from"));
        }
        (problem.settings.options.states, problem.settings.vectors) =
            (settings.options.states + 1, Vectors::Held);
        let usual = Eigenproblem { model, ..problem.clone() }.search_plan(&own.resources)?;
        let cost = Cost {
            working_bytes: Some(usual.bytes_beside_another() + HELD_POINTS * usual.bytes_once_solved()),
            core_seconds: 3.0 * (SIDE + 1).pow(2) as f64 * usual.core_seconds().unwrap_or(0.0),
            ..Cost::default()
        };
        Ok(Box::new(ChernPlan { problem, cost }))
    }
}

impl Planned for ChernPlan {
    fn cost(&self, _: &SearchPlan) -> Cost {
        self.cost
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        let (flux, least_gap) = Grid::resume(turn, &self.problem)?.sum()?;
        match (flux - flux.round()).abs() < 0.1 {
            true => Ok(Arc::new(Chern { number: flux.round() as i64, least_gap })),
            false => Err(refusal(format!(
                "the plaquettes add up to {flux:.3}, so a whole turn of the twist changes H"
            ))),
        }
    }
}
