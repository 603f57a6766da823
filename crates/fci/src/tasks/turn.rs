//! What a task is given while it runs: the lowest states, further solves, progress and checkpoints.

use std::cmp::Reverse;

use hilbert::Result;
use itertools::Itertools;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;
use triofm::Vector;

use super::kind::TaskKind;
use crate::measure::Component;
use crate::solve::checkpoint::UnderWay;
use crate::solve::{Completion, Run, Search, Section, Shortfall, damaged};
use crate::{Array, Eigenproblem, SearchPlan, TaskProgress};

/// One state of the ground level.
pub struct Member {
    pub psi: Component,
    /// It counts from the system's origin.
    pub energy: f64,
}

/// Every state of the lowest level. Partners follow each other.
pub struct GroundLevel {
    pub members: Vec<Member>,
    /// Whether a search of its own has found them, so that they may be another basis of the level than a checkpoint knew.
    pub is_solved_anew: bool,
    /// The most memory that the states and the tables of one of them take.
    pub held_bytes: f64,
}

/// One task's turn in a run.
pub struct Turn<'a, 'b> {
    pub(crate) run: &'a mut Run<'b>,
    pub(crate) kind: TaskKind,
    /// The searches for levels that the run's own list of states has cut.
    pub(crate) completions: &'a [Completion],
}

impl<'b> Turn<'_, 'b> {
    pub fn plan(&self) -> &'b SearchPlan {
        self.run.plan
    }

    /// The energies of the lowest states, which count from the system's origin.
    pub fn energies(&self) -> Vec<f64> {
        self.run.search.found.iter().map(|state| state.energy).collect()
    }

    /// A search that has the whole lowest level, for a task that [needs it](super::NeededStates::GroundLevel).
    pub(crate) fn ground_search(&self) -> (&SearchPlan, &Search) {
        let (plan, search) = (self.run.plan, &self.run.search);
        let larger = self.completions.first().filter(|first| first.serves(plan, &search.found[0]));
        larger.map_or((plan, search), |larger| (&larger.plan, &larger.search))
    }

    /// The states of that level.
    pub fn ground_level(&self) -> GroundLevel {
        let (plan, search) = self.ground_search();
        let (states, is_solved_anew) =
            (search.level(plan, &search.found[0].level(plan)), !std::ptr::eq(plan, self.run.plan));
        let mut level = GroundLevel { members: Vec::new(), is_solved_anew, held_bytes: 0.0 };
        for vector in &search.vectors {
            let own = states.iter().filter(|state| vector.is_of(state));
            let Some(first) = own.clone().next() else { continue };
            let mut last: Option<Component> = None;
            for state in own.sorted_by_key(|state| Reverse(state.twice_sz)) {
                let psi = last
                    .as_ref()
                    .map_or_else(|| Component::new(plan, vector, state), |last| last.partner(plan, state));
                level.members.push(Member { psi: last.insert(psi).for_runs(), energy: first.energy });
            }
            level.held_bytes = level.held_bytes.max(plan.held_bytes(vector.block));
        }
        level
    }

    /// Finds the lowest states of another problem. That search is shown under the `name`, and is checkpointed.
    pub(crate) fn solve(&mut self, name: &str, problem: &Eigenproblem) -> Result<(SearchPlan, Search)> {
        self.run.solve_further(name, problem.search_plan(&self.run.plan.resources)?, Vec::new())
    }

    /// Puts the work of such a search on the run's account.
    pub(crate) fn count_further(&mut self, plan: &SearchPlan, search: &Search) {
        self.run.search.effort.iterations += search.effort.iterations;
        self.count(search.effort.matvecs * plan.dimension);
    }

    /// Takes the task's section out of the checkpoint that the run has gone on from, if that has one.
    pub fn resume<T: DeserializeOwned>(&mut self) -> Result<Option<(T, Vec<Vector<f64>>)>> {
        let Some(Section { state, arrays }) = self.run.search.sections.remove(<&str>::from(self.kind)) else {
            return Ok(None);
        };
        serde_json::from_value(state()).map(|state| Some((state, arrays))).map_err(damaged)
    }

    /// Makes this the task's section in every checkpoint from now on, which spares a resumed run the finished work.
    pub fn keep(&mut self, state: impl Serialize + Send + Sync + 'static) {
        let section = Section { state: Box::new(move || json!(state)), arrays: Vec::new() };
        self.run.search.sections.insert(<&str>::from(self.kind).to_owned(), section);
    }

    /// Lets the run take a checkpoint, or stop. A task should pause every second or so. The `section` gives its state and
    /// its long arrays, which [`resume`](Self::resume) returns. `is_out_of_steps` marks the last pause within
    /// `max_iterations`, from which a job that allows more goes on.
    pub fn pause<'s, S: Serialize>(
        &mut self,
        is_out_of_steps: bool,
        section: impl Fn() -> (S, Vec<Array<'s>>),
    ) -> Result<()> {
        let name = self.kind.into();
        let under_way = || {
            let (state, arrays) = section();
            UnderWay::Task(name, json!(state), arrays)
        };
        if self.run.pause(is_out_of_steps, under_way).is_break() { Err(self.run.stopped()) } else { Ok(()) }
    }

    /// Shows that this share of a stage is done.
    pub fn show(&mut self, title: &str, done: f64) {
        self.run.observer.task_progress(&TaskProgress { title, done, sectors: [0, 1] });
    }

    pub fn end_stage(&mut self) {
        self.run.observer.sector_done();
    }

    /// Counts products with H that had so many entries together.
    pub fn count(&mut self, entries: f64) {
        self.run.search.effort.matvecs += entries / self.run.plan.dimension;
    }

    /// Whether the result is converged so far.
    pub fn is_converged(&self) -> bool {
        self.run.search.shortfall.is_none()
    }

    /// Marks the result as not converged, with this advice unless there is an earlier cause.
    pub fn fall_short(&mut self, advice: &'static str) {
        self.run.search.shortfall.get_or_insert(Shortfall::Task(advice.into()));
    }
}
