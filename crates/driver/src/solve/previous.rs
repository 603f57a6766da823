//! What a search may take over from the previous point of a sweep.
//!
//! A vector of that point can be an exact eigenvector here too, with a state of another symmetry
//! just below it. Noise does not help: in a large sector it gives that state so small an amplitude
//! that the residual passes. So a solve starts from such a vector only where a second, random start
//! is due anyway, and stands only if that start confirms it.

use std::collections::VecDeque;
use std::sync::Arc;

use fock::Hamiltonian;
use itertools::Itertools;
use tracing::debug;
use triofm::Vector;

use super::{Search, Shortfall};
use crate::plan::{Channel, Plan, Probe};

impl Search {
    /// A new search that knows where this one found its states.
    pub fn into_next(self) -> Self {
        if self.queue.is_none() {
            return Self { leading: self.leading, previous: self.previous, ..Self::default() };
        }
        // A second start cannot confirm a degenerate state.
        let is_degenerate = matches!(&self.found[..], [state] if state.degenerate);
        Self {
            leading: self.found.iter().map(|state| state.channel).collect(),
            previous: if is_degenerate { Vec::new() } else { self.vectors },
            ..Self::default()
        }
    }

    /// The channels that held the previous states give the best ceilings for the rest, so they go first.
    pub(super) fn order(&self, plan: &Plan<'_>) -> VecDeque<Channel> {
        plan.channels.iter().copied().sorted_by_key(|channel| !self.leading.contains(channel)).collect()
    }

    /// Frees the vectors that this point may not start from. Outside a sweep they are from a looser
    /// solve of the same H, which a tighter one only continues.
    pub(super) fn forget_unsafe(&mut self, plan: &Plan<'_>) {
        let is_confirmable =
            |channel: Channel| plan.channels.contains(&channel) && plan.probe(channel) == Probe::SecondStart;
        self.previous.retain(|kept| plan.job.swept.is_empty() || is_confirmable(kept.channel));
    }

    /// The starts of a channel's columns, where there are any. Collective.
    pub(super) fn guesses(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        h: &dyn Hamiltonian,
    ) -> Vec<Option<Arc<Vector<f64>>>> {
        let kept =
            |column| self.previous.iter().find(|kept| (kept.channel, kept.column) == (channel, column));
        let guesses = (0..plan.columns(channel)).map(|column| kept(column)?.part_for(h)).collect_vec();
        if !plan.job.swept.is_empty() && guesses.iter().any(Option::is_some) {
            self.unconfirmed = Some(channel);
        }
        guesses
    }

    /// Queues from random starts whatever rests on a vector that no second start has confirmed.
    /// Returns whether there was any.
    pub(super) fn redo_unconfirmed(&mut self, plan: &Plan<'_>) -> bool {
        let has_run_out = self.shortfall == Some(Shortfall::Iterations);
        let Some(channel) = self.unconfirmed.take().filter(|_| !has_run_out) else {
            return false;
        };
        debug!("the previous point's state is not confirmed as the lowest, so its sector is solved again");
        self.previous.clear();
        if self.found.iter().all(|state| state.channel != channel) {
            self.queue = Some([channel].into());
        } else {
            // The other channels may hold its degenerate partners, which are not kept.
            (self.found, self.vectors, self.shortfall) = Default::default();
            self.queue = Some(self.order(plan));
        }
        true
    }
}
