//! A search under way, and what every eigensolver tells it: dense or sparse, first start or second.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Instant;

use hilbert::{Error, ErrorKind, Hamiltonian, Result};

use super::observer::{Iteration, Observer, Pause, TaskProgress};
use crate::solve::Search;
use crate::solve::checkpoint::UnderWay;
use crate::{Block, SearchPlan, Trace};

/// Every iteration is recorded up to here; later ones thin out, to about this many in each doubling.
const DENSE_HISTORY: usize = 1024;

pub struct Run<'a> {
    pub plan: &'a SearchPlan,
    pub search: Search,
    pub observer: &'a mut dyn Observer,
    /// The name of the solve that is under way.
    pub title: String,
    pub is_stopped: bool,
}

impl<'a> Run<'a> {
    pub fn new(plan: &'a SearchPlan, search: Search, observer: &'a mut dyn Observer) -> Self {
        Self { plan, search, observer, title: String::new(), is_stopped: false }
    }

    pub(crate) fn build(&mut self, block: Block) -> Arc<dyn Hamiltonian> {
        let started = Instant::now();
        let h = self.plan.hamiltonian(block);
        self.search.effort.setup_seconds += started.elapsed().as_secs_f64();
        h
    }

    /// Begins the trace of a solve, unless it is one that a checkpoint broke off.
    pub(crate) fn begin(&mut self, name: Option<String>) {
        if self.search.suspended.is_none() {
            self.search.history.push(Trace { sector: name.unwrap_or("all".to_owned()), steps: Vec::new() });
        }
    }

    /// Records and shows an iteration.
    pub(crate) fn record(&mut self, number: usize, energy: f64, residual: f64, excess: f64) {
        let energy = self.plan.system.origin() + energy;
        let spacing = (number / DENSE_HISTORY + 1).next_power_of_two();
        let is_due = |trace: &&mut Trace| trace.steps.last().is_none_or(|last| last.0 + spacing <= number);
        if let Some(trace) = self.search.history.last_mut().filter(is_due) {
            trace.steps.push((number, energy, residual));
        }
        let sectors = self.tick();
        self.observer.iteration(&Iteration { sectors, title: &self.title, number, energy, residual, excess });
    }

    /// Shows the share that is done of work in a block that has no energy to show.
    pub(crate) fn show(&mut self, done: f64) {
        let sectors = self.tick();
        self.observer.task_progress(&TaskProgress { title: &self.title, done, sectors });
    }

    /// Looks at the clock, and returns the number of the sectors before this one, and of all.
    fn tick(&mut self) -> [usize; 2] {
        self.search.effort.total_seconds = self.search.seconds();
        self.search.clock = Some(Instant::now());
        let left = self.search.queue.iter().flatten().count();
        if left == 0 { [0, 1] } else { [self.search.finished, self.search.finished + left] }
    }

    /// Counts iterations, and the entries of their products.
    pub(crate) fn count(&mut self, iterations: usize, entries: f64) {
        self.search.effort.iterations += iterations;
        self.search.effort.matvecs += entries / self.plan.dimension;
    }

    /// Lets the observer take a checkpoint, or stop the search.
    pub(crate) fn pause<'s>(
        &mut self,
        is_out_of_iterations: bool,
        under_way: impl Fn() -> UnderWay<'s>,
    ) -> ControlFlow<()> {
        let snapshot = || self.search.snapshot(Some(self.plan), under_way());
        let flow = self.observer.pause(&Pause { is_out_of_iterations, snapshot: &snapshot });
        self.is_stopped = flow.is_break();
        flow
    }

    /// Ends what the observer has stopped.
    pub(crate) fn stopped(&mut self) -> Error {
        self.observer.sector_done();
        Error::new(ErrorKind::Stopped, "interrupted")
    }

    /// Ends a solve, and counts its iterations and the entries of its products.
    pub(crate) fn end<S>(
        &mut self,
        result: Result<S, triofm::Error>,
        work: impl Fn(&S) -> (usize, f64),
    ) -> Result<S> {
        if self.is_stopped {
            return Err(self.stopped());
        }
        self.observer.sector_done();
        let solution = result.map_err(Error::of_solver)?;
        let (iterations, entries) = work(&solution);
        self.count(iterations, entries);
        Ok(solution)
    }
}

pub(crate) fn damaged(how: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Input, format!("the checkpoint is damaged: {how}"))
}
