//! Solves a plan's channels one after another, and keeps the lowest states of all.

mod channel;
mod constraint;
mod labels;
mod levels;
mod operator;

use std::collections::VecDeque;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tracing::info;

pub use self::channel::{explain, set_step};
pub use self::labels::measure_irrep;
pub use self::levels::Found;
pub use self::operator::SectorOperator;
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
}

/// The work done so far.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Effort {
    pub iterations: usize,
    /// Products, each counted by its sector's share of the job's dimension.
    pub matvecs: f64,
    pub setup_seconds: f64,
    pub apply_seconds: f64,
}

/// The search for a job's lowest states.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct Search {
    queue: VecDeque<Channel>,
    finished: usize,
    /// The lowest states so far, in their final order.
    pub found: Vec<Found>,
    pub effort: Effort,
    pub shortfall: Option<Shortfall>,
    /// See [`triofm::Solution::significant_entries`].
    pub significant_entries: Option<usize>,
}

impl Search {
    pub fn new(plan: &Plan<'_>) -> Self {
        Self { queue: plan.channels.iter().copied().collect(), ..Self::default() }
    }

    pub fn run(&mut self, plan: &Plan<'_>) -> Result<()> {
        while let Some(&channel) = self.queue.front() {
            let (started, before) = (Instant::now(), self.effort.iterations);
            let title = format!("sector {}/{}", self.finished + 1, self.finished + self.queue.len());
            let solved = self.solve_channel(plan, channel, &title)?;
            self.queue.pop_front();
            self.finished += 1;
            let lowest = solved.states.first().map_or("none of the lowest states".to_owned(), |s| {
                format!("E = {}", format::energy(s.energy))
            });
            let (iterations, seconds) = (self.effort.iterations - before, started.elapsed().as_secs_f64());
            info!(
                "{title}{}: {lowest}, {iterations} iterations, {seconds:.2} s",
                format::channel(plan, channel)
            );

            // A level may hold several spins or irreps, and more states than were returned. Then no
            // rotation could separate them, so they are solved one by one.
            let finer = match &solved.states {
                _ if solved.shortfall.is_some() => Vec::new(),
                states if channel.spin.is_none() && states.iter().any(|state| state.mixes_spins(plan)) => {
                    plan.by_spin(channel)
                }
                states if states.iter().any(|state| state.irrep.is_none()) => plan.by_irrep(channel),
                _ => Vec::new(),
            };
            if !finer.is_empty() {
                finer.into_iter().rev().for_each(|channel| self.queue.push_front(channel));
                continue;
            }
            self.shortfall = self.shortfall.or(solved.shortfall);
            if let Some(entries) = solved.significant_entries {
                *self.significant_entries.get_or_insert(0) += entries;
            }
            levels::merge(&mut self.found, solved.states, plan);
        }
        Ok(())
    }
}
