//! The road from an eigenproblem to its plan.

use hilbert::Result;

use super::blocks::SearchPlan;
use super::eigenproblem::Eigenproblem;
use super::settings::{Settings, Vectors};
use crate::Resources;

impl Eigenproblem {
    /// Validates the problem and finds its sectors, whether or not they fit into the memory.
    pub(crate) fn search_plan(&self, resources: &Resources) -> Result<SearchPlan> {
        resources.install(hilbert::machine::allowed_cores(), || {
            let mut plan = self.divide(resources)?;
            if self.settings.takes_all {
                plan.take_all_states()?;
            }
            if self.settings.per_sector && !plan.blocks.is_empty() {
                plan.take_per_sector()?;
            }
            plan.largest_vector =
                plan.blocks.iter().map(|&block| plan.vector_bytes(block)).fold(0.0, f64::max);
            plan.refuse_too_many_states()?;
            plan.refuse_undistributed()?;
            plan.prepare_sparse();
            Ok(plan)
        })
    }
}

impl SearchPlan {
    /// A plan with these very blocks and no task, for states of which anything may be measured.
    pub(crate) fn for_measuring(&self) -> Result<Self> {
        let mut plan = self
            .resources
            .install(hilbert::machine::allowed_cores(), || self.problem.divide(&self.resources))?;
        plan.settings =
            Settings { vectors: Vectors::Kept, tasks: Vec::new(), has_guess: false, ..self.settings.clone() };
        (plan.quota, plan.largest_vector) = (self.quota, self.largest_vector);
        plan.blocks.clone_from(&self.blocks);
        Ok(plan)
    }
}
