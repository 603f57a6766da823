//! The settings of the experiment, and what it cannot be run on.

use std::sync::Arc;

use hilbert::{Error, Key, Result};
use triofm::Method;

use super::settings::Escape;
use super::trials::run_trials;
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};
use crate::{Average, SearchPlan};

/// The dense solve takes about half a minute at this size.
const MAX_DIMENSION: f64 = 5000.0;
/// It takes the memory of so many matrices.
const MATRICES: f64 = 8.0;

impl Task for Escape {
    fn kind(&self) -> TaskKind {
        TaskKind::Escape
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Escape, "run the escape experiment"));
        Needs {
            states: NeededStates::None,
            asked_by,
            takes_sparse_storage: false,
            takes_ranks: false,
            residual: None,
        }
    }

    fn plan(&self, plan: &SearchPlan) -> Result<Box<dyn Planned>> {
        let (block, settings) = (plan.blocks[0], &plan.settings);
        let refuse =
            |message: &str, help: &str| Err(Error::at(Key::Escape, format!("[escape] {message}")).help(help));
        let other =
            settings.tasks.iter().filter_map(|needs| needs.asked_by).find(|asked| asked.0 != Key::Escape);
        let average = (settings.average == Average::Level).then_some((Key::Average, "give averages"));
        if let Some((key, what)) = other.or(average) {
            refuse(
                &format!("cannot {what}"),
                &format!("remove [escape] or [{}]", key.place().0.unwrap_or_default()),
            )
        } else if settings.step.is_none() {
            refuse(
                "runs the fixed-step iteration, and the job has no step",
                "add step = 0.04 or step = \"theorem\" under [solver]",
            )
        } else if settings.options.method == Method::Untriangularized {
            refuse("uses the fixed points of TriOFM", "remove `method`")
        } else if block.spin.is_some() || plan.is_restricted(block) {
            refuse(
                "cannot hold a spin, a parity, an |Lz| or an irrep of plane waves fixed",
                "remove it from [sector]",
            )
        } else if plan.blocks.len() * plan.copies(block) > 1 {
            refuse("needs a single sector", "add `momentum` under [sector]")
        } else if plan.dimension > MAX_DIMENSION {
            let size = format!("the dimension {} is over the limit of {MAX_DIMENSION}", plan.dimension);
            refuse(&format!("needs a dense solve, and {size}"), "take a smaller sector or cluster")
        } else {
            Ok(Box::new(*self))
        }
    }
}

impl Planned for Escape {
    fn cost(&self, plan: &SearchPlan) -> Cost {
        let matrix = plan.vector_bytes(plan.blocks[0]) * plan.entries(plan.blocks[0]);
        Cost { working_bytes: Some(MATRICES * matrix), ..Cost::default() }
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        Ok(Arc::new(run_trials(turn.plan(), self, &mut turn.run.search)?))
    }
}
