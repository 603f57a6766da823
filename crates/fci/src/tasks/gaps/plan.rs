//! The fillings that the gaps need, and what their solves take.

use std::sync::Arc;

use hilbert::{Error, Key, Result, TotalSpin};
use itertools::Itertools;

use super::definitions::{Gap, GapSettings};
use super::run::ground_charges;
use crate::SearchPlan;
use crate::tasks::lowest::{Fillings, cost_of};
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};

struct GapPlan {
    gaps: Vec<Gap>,
    cost: Cost,
    bytes_ahead: f64,
}

impl Task for GapSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Gaps
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Measure, "give gaps"));
        Needs {
            states: NeededStates::Energies,
            asked_by,
            takes_sparse_storage: true,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, plan: &SearchPlan) -> Result<Box<dyn Planned>> {
        let (gaps, own) = (&self.0, plan.system.charges);
        for &gap in gaps {
            let (has_it, what) = match gap {
                Gap::Spin if own.particles.is_some() => (plan.system.conserves_spin(), "the total spin"),
                Gap::Spin => (
                    plan.system.conserves_sz() && plan.is_even_in_sz(),
                    "Sz, and is the same for both of its signs",
                ),
                _ => (own.particles.is_some(), "a number of particles, and a sector that names that number"),
            };
            let message = format!("`{}` needs an H that conserves {what}", <&str>::from(gap));
            has_it
                .then_some(())
                .ok_or_else(|| Error::at(Key::Measure, message).help("remove it from `measure`"))?;
        }
        // The spin of the ground state is not known yet, so this takes the least.
        let least = TotalSpin(TotalSpin::least_at(plan.system.fillings[0]).0 % 2).highest_weight(own);
        let raised = gaps.contains(&Gap::Spin).then(|| plan.system.space.raised(least)).flatten();
        let added = gaps.iter().flat_map(|gap| gap.terms()).map(|term| term.0).unique();
        let all = added.flat_map(|added| ground_charges(&plan.system, added)).chain(raised);
        let (cost, bytes_ahead) = cost_of(plan, all)?;
        Ok(Box::new(GapPlan { gaps: gaps.clone(), cost, bytes_ahead }))
    }
}

impl Planned for GapPlan {
    fn cost(&self, _: &SearchPlan) -> Cost {
        self.cost
    }

    fn bytes_ahead(&self) -> f64 {
        self.bytes_ahead
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        Ok(Arc::new(Fillings::resume(turn)?.gaps(&self.gaps)?))
    }
}
