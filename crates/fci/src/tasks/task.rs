//! The three stages of a task: what is asked, how it will be done, and what has come of it.

use std::any::Any;
use std::sync::Arc;

use hilbert::{Note, Result};

use super::kind::TaskKind;
use super::turn::Turn;
use crate::SearchPlan;
use crate::plan::Needs;

/// The settings of a task.
pub trait Task: Any + Send + Sync {
    fn kind(&self) -> TaskKind;

    fn needs(&self) -> Needs;

    /// Refuses what has no meaning for the plan's model, and finds out what the rest takes. It must allocate nothing large.
    fn plan(&self, plan: &SearchPlan) -> Result<Box<dyn Planned>>;
}

/// A task that is ready to run.
pub trait Planned: Any + Send + Sync {
    fn cost(&self, _: &SearchPlan) -> Cost {
        Cost::default()
    }

    /// The memory that it takes beyond its cost to solve blocks side by side, where there is room.
    fn bytes_ahead(&self) -> f64 {
        0.0
    }

    /// What a user should know of how the task was understood.
    fn notes(&self, _: &SearchPlan) -> Vec<Note> {
        Vec::new()
    }

    /// Does the work, or goes on with it from [its section](Turn::resume) of a checkpoint.
    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>>;
}

/// The result of a task. [`Solution::outcome`](crate::Solution::outcome) finds it by its type.
pub trait Outcome: Any + Send + Sync {
    /// What is uncertain in it.
    fn caveats(&self) -> Vec<String> {
        Vec::new()
    }
}

/// With a larger weight at the limit of a site, the states beyond it would show in an energy's fourth digit.
const NOTABLE_AT_CUTOFF: f64 = 1e-3;

/// What is said of states in which configurations with a full site have up to this weight.
pub(crate) fn cutoff_caveat(weight: f64) -> Option<String> {
    (weight > NOTABLE_AT_CUTOFF).then(|| format!(
        "`max_occupation` is reached: configurations with a full site have a weight of up to {weight:.1e}; unless that limit is a part of the model, raise it and compare"
    ))
}

/// What a task adds to the memory and the time of a job.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// The most that it works in, beside the lowest states and their tables. It is `None` if that is nothing to speak of.
    pub working_bytes: Option<f64>,
    /// Its result takes so much until it is written.
    pub result_bytes: f64,
    /// About how long it would take on one core.
    pub core_seconds: f64,
    /// How a user can make it take less memory.
    pub saving: Option<&'static str>,
}
