//! Solves a plan's channels one after another, and keeps the lowest states of all.

mod channel;
mod constraint;
mod iterate;
mod labels;
mod levels;
mod operator;
mod previous;
mod second_start;
mod sparse;
mod watch;

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tracing::{debug, info};
use triofm::Vector;

use self::constraint::Rung;
use self::iterate::Audience;
pub use self::iterate::{explain, set_step};
pub use self::labels::measure_irrep;
pub use self::levels::Found;
pub use self::operator::SectorOperator;
pub use self::sparse::unpack;
pub(crate) use self::sparse::with_model;
pub use self::watch::{Moment, Snapshot, Trace, Unwatched, Watcher};
use crate::failure::Result;
use crate::plan::{Channel, Plan};
use crate::report::format;

/// Why a result is not converged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Shortfall {
    Iterations,
    Rounding,
    /// States of an unwanted spin or irrep could not be kept out.
    Symmetry,
    /// Sparse storage filled its tables.
    Memory,
}

/// The work done so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Effort {
    pub iterations: usize,
    /// Products, each counted by its sector's share of the job's dimension.
    pub matvecs: f64,
    pub setup_seconds: f64,
    pub apply_seconds: f64,
    /// Up to the search's last look at the clock.
    total_seconds: f64,
}

/// The vector of a state that was found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Kept {
    pub channel: Channel,
    pub column: usize,
    #[serde(skip, default = "no_vector")]
    pub vector: Arc<Vector<f64>>,
}

impl Kept {
    /// This process's part of the vector, which a checkpoint may have cut differently; `None` if it
    /// is not a vector of this sector. Collective.
    pub fn part_for(&self, h: &dyn fock::Hamiltonian) -> Option<Arc<Vector<f64>>> {
        let mut lengths = [self.vector.len() as f64, h.reals() as f64];
        fock::ranks::world().sum(&mut lengths);
        (lengths[0] == lengths[1]).then(|| {
            fock::ranks::recut(&self.vector, h.reals()).map_or_else(|| self.vector.clone(), Arc::new)
        })
    }
}

fn no_vector() -> Arc<Vector<f64>> {
    Arc::new(Vector::zeros(0))
}

/// The search for a job's lowest states. It is part of the checkpoint's format.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Search {
    /// The channels still to solve; `None` before the search has begun.
    queue: Option<VecDeque<Channel>>,
    finished: usize,
    /// How far the first channel of the queue has climbed.
    rung: Option<Rung>,
    /// The lowest states so far, in their final order.
    pub found: Vec<Found>,
    /// Their vectors, if the plan keeps them.
    pub vectors: Vec<Kept>,
    /// Those of the previous point of a sweep, until their channel is solved.
    previous: Vec<Kept>,
    /// The channels of that point's states.
    #[serde(default)]
    leading: Vec<Channel>,
    /// A channel whose solve began from that point's vector.
    #[serde(default)]
    unconfirmed: Option<Channel>,
    pub history: Vec<Trace>,
    pub effort: Effort,
    pub shortfall: Option<Shortfall>,
    /// See [`triofm::Solution::significant_entries`].
    pub significant_entries: Option<usize>,
    /// The solver's state from a checkpoint, until the solver takes it back.
    #[serde(skip)]
    suspended: Option<(serde_json::Value, Vec<Vector<f64>>)>,
    #[serde(skip)]
    clock: Option<Instant>,
}

impl Search {
    /// Counts the time from this moment on.
    pub fn clock(&mut self, since: Instant) {
        self.clock = Some(since);
    }

    pub fn seconds(&self) -> f64 {
        self.effort.total_seconds + self.clock.map_or(0.0, |clock| clock.elapsed().as_secs_f64())
    }

    pub fn has_results(&self) -> bool {
        self.finished > 0
    }

    /// The long arrays that a checkpoint stores beside the serialised search.
    pub fn arrays(&self) -> impl Iterator<Item = &[f64]> {
        self.vectors.iter().chain(&self.previous).map(|kept| &**kept.vector)
    }

    /// Takes back [`arrays`](Self::arrays), followed by those of a [`Snapshot`] with this ledger.
    pub fn restore(&mut self, ledger: Option<serde_json::Value>, arrays: Vec<Vector<f64>>) {
        let mut arrays = arrays.into_iter();
        self.vectors
            .iter_mut()
            .chain(&mut self.previous)
            .zip(&mut arrays)
            .for_each(|(kept, array)| kept.vector = Arc::new(array));
        self.suspended = ledger.map(|ledger| (ledger, arrays.collect()));
    }

    pub fn run(&mut self, plan: &Plan<'_>, watcher: &mut dyn Watcher) -> Result<()> {
        if self.queue.is_none() {
            (self.queue, self.effort.setup_seconds) = (Some(self.order(plan)), self.seconds());
        }
        self.forget_unsafe(plan);
        loop {
            self.solve_queue(plan, watcher)?;
            self.start_again(plan, watcher)?;
            if !self.redo_unconfirmed(plan) {
                return Ok(());
            }
        }
    }

    fn solve_queue(&mut self, plan: &Plan<'_>, watcher: &mut dyn Watcher) -> Result<()> {
        while let Some((&channel, left)) =
            self.queue.as_ref().and_then(|queue| Some((queue.front()?, queue.len())))
        {
            let (started, before) = (Instant::now(), self.effort.iterations);
            let title = format!("sector {}/{}", self.finished + 1, self.finished + left);
            let is_sparse = plan.job.solver.is_sparse();
            let solved = if is_sparse {
                self.solve_sparse(plan, channel, &title, watcher)?
            } else {
                self.solve_channel(plan, channel, &mut Audience { title: &title, watcher })?
            };
            let lowest = solved.states.first().map_or("none of the lowest states".to_owned(), |s| {
                format!("E = {}", format::energy(s.energy))
            });
            let (iterations, seconds) = (self.effort.iterations - before, started.elapsed().as_secs_f64());
            let line = format!(
                "{title}{}: {lowest}, {iterations} iterations, {seconds:.2} s",
                format::channel(plan, channel)
            );
            if seconds > 0.5 {
                info!("{line}")
            } else {
                debug!("{line}")
            }

            // A level may hold several spins or irreps, and more states than were returned. Then no
            // rotation could separate them, so they are solved one by one.
            let finer = match &solved.states {
                _ if solved.shortfall.is_some() || is_sparse => Vec::new(),
                states if channel.spin.is_none() && states.iter().any(|state| state.mixes_spins(plan)) => {
                    plan.by_spin(channel)
                }
                states if states.iter().any(|state| state.irrep.is_none()) => plan.by_irrep(channel),
                _ => Vec::new(),
            };
            self.queue = self
                .queue
                .take()
                .map(|queue| finer.iter().copied().chain(queue.into_iter().skip(1)).collect());
            self.finished += 1;
            self.previous.retain(|kept| kept.channel != channel);
            if finer.is_empty() {
                self.accept(plan, channel, solved);
            } else {
                self.unconfirmed.take_if(|unconfirmed| *unconfirmed == channel);
            }
        }
        Ok(())
    }

    fn accept(&mut self, plan: &Plan<'_>, channel: Channel, solved: channel::Solved) {
        self.shortfall = self.shortfall.or(solved.shortfall);
        if let Some(entries) = solved.significant_entries {
            *self.significant_entries.get_or_insert(0) += entries;
        }
        levels::merge(&mut self.found, solved.states, plan);
        if plan.keeps_vectors() {
            self.vectors.extend(solved.vectors.into_iter().enumerate().map(|(column, vector)| Kept {
                channel,
                column,
                vector: Arc::new(vector),
            }));
            self.vectors.retain(|kept| {
                self.found.iter().any(|state| (state.channel, state.column) == (kept.channel, kept.column))
            });
        }
    }
}
