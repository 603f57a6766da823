//! How a solve finds out whether its last state has a degenerate partner in the same channel.

use super::{Channel, Plan};

/// Up to this many states the extra column, which is the stronger test, costs only milliseconds.
const SMALL: f64 = 1000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Probe {
    /// Nothing is measured, or the answer is known anyway.
    Needless,
    /// The method has no way, or the memory is short.
    Impossible,
    /// One more column is solved, just far enough to see whether it ties.
    Column,
    /// For a single state, where one more column would more than double the cost: the channel that
    /// holds it is solved again in the end, just far enough to see whether that leads to the same vector.
    SecondStart,
}

impl Plan<'_> {
    /// It matters only to observables, so it is not worth running out of memory for.
    pub fn probe(&self, channel: Channel) -> Probe {
        let (job, states) = (self.job, self.states_in(channel));
        let is_known = self.copies(channel) > 1 || self.columns(channel) as f64 == states;
        if job.observables.is_empty() || is_known || job.escape.is_some() {
            return Probe::Needless;
        }
        let probe =
            if job.solver.options.states == 1 && states > SMALL { Probe::SecondStart } else { Probe::Column };
        let is_possible = !job.solver.is_sparse()
            && job.solver.rotates()
            && self.solving_bytes(channel, probe) <= 0.9 * self.budget.limit;
        if is_possible { probe } else { Probe::Impossible }
    }
}
