//! What the outside sees of a search.

use std::ops::ControlFlow;

use crate::solve::checkpoint::Snapshot;

/// Follows a solve, and may stop it. `()` does neither.
pub trait Observer: Send {
    /// It is called after each iteration of an eigensolver.
    fn iteration(&mut self, _: &Iteration<'_>) {}

    /// Whenever the solve could stop, which is at least once an iteration.
    fn pause(&mut self, _: &Pause<'_>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// It is called after each step of a task, or of a screening.
    #[doc(hidden)]
    fn task_progress(&mut self, _: &TaskProgress<'_>) {}

    /// When an eigensolver is done with its sector.
    fn sector_done(&mut self) {}
}

impl Observer for () {}

/// One iteration of an eigensolver.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Iteration<'a> {
    /// What is being solved, such as "sector 2/9".
    pub title: &'a str,
    /// Iterations are counted in this sector.
    pub number: usize,
    /// The lowest so far in this sector.
    pub energy: f64,
    /// The largest of its states.
    pub residual: f64,
    /// The factor by which the error must still fall.
    pub excess: f64,
    /// The sectors before this one, and all.
    #[doc(hidden)]
    pub sectors: [usize; 2],
}

/// How far a task has come.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct TaskProgress<'a> {
    /// What it is doing, such as "spectrum 2/9".
    pub title: &'a str,
    /// The share of that stage that is done.
    pub done: f64,
    /// The stages before this one, and all, where the stages are the sectors of a search.
    pub sectors: [usize; 2],
}

/// A moment between two steps.
pub struct Pause<'a> {
    #[doc(hidden)]
    pub is_out_of_iterations: bool,
    pub(super) snapshot: &'a dyn Fn() -> Snapshot<'a>,
}

impl<'a> Pause<'a> {
    #[doc(hidden)]
    pub fn checkpoint(&self) -> Snapshot<'a> {
        (self.snapshot)()
    }
}
