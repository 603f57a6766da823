//! The road from an eigenproblem to its plan.

use hilbert::Result;

use super::blocks::{Block, SearchPlan};
use super::eigenproblem::Eigenproblem;
use super::settings::{Settings, Vectors, Window};
use crate::Resources;

impl Eigenproblem {
    /// Validates the problem and finds its sectors, whether or not they fit into the memory.
    pub(crate) fn search_plan(&self, resources: &Resources) -> Result<SearchPlan> {
        // Where the result does not show the orbitals, sites can stand in for plane waves.
        let needs_sites = self.settings.evolves || self.settings.entanglement.is_some();
        let is_free = needs_sites && !self.request().reads_amplitudes && !self.settings.is_sparse();
        if let Some(model) = is_free.then(|| self.model.on_sites()).flatten() {
            return Self { model, ..self.clone() }.search_plan(resources);
        }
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
    /// A plan for the states of one of its blocks below a ceiling, which are summed over. It takes at most so many
    /// `columns`.
    pub(crate) fn of_block(&self, block: Block, ceiling: f64, columns: usize) -> Self {
        let mut settings = self.settings.clone();
        settings.options.states = columns * self.copies(block) * self.most_turns(block);
        settings.window = Some(Window { numbers: Default::default(), ceiling, columns: Some(columns) });
        settings.vectors = Vectors::Held;
        Self {
            system: self.system.clone(),
            settings,
            resources: self.resources.clone(),
            blocks: vec![block],
            problem: self.problem.clone(),
            spins: self.spins.clone(),
            expectations: Vec::new(),
            sectors: self.sectors.clone(),
            fillings: self.fillings.clone(),
            by_parities: self.by_parities.clone(),
            finer: self.finer.clone(),
            largest_vector: self.vector_bytes(block),
            hamiltonians: self.hamiltonians.clone(),
            sparse_tables: Default::default(),
            finish: None,
            ..*self
        }
    }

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
