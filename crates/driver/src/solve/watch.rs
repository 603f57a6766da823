//! What the outside sees of a search between two iterations.

use std::borrow::Cow;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use super::Search;
use crate::failure::Result;
use crate::progress::{Meter, Tick};

/// Every iteration is recorded up to here; later ones thin out, to about this many in each doubling.
const DENSE_HISTORY: usize = 1024;

/// The solver's own part of a checkpoint.
pub struct Snapshot<'a> {
    pub ledger: serde_json::Value,
    pub vectors: Vec<Cow<'a, [f64]>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Running,
    OutOfIterations,
}

pub trait Watcher {
    /// An error stops the search.
    fn see<'a>(
        &mut self,
        search: &Search,
        moment: Moment,
        snapshot: &dyn Fn() -> Option<Snapshot<'a>>,
    ) -> Result<()>;
}

pub struct Unwatched;

impl Watcher for Unwatched {
    fn see<'a>(&mut self, _: &Search, _: Moment, _: &dyn Fn() -> Option<Snapshot<'a>>) -> Result<()> {
        Ok(())
    }
}

/// The course of one solve.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trace {
    pub sector: String,
    /// Iteration, lowest energy and largest residual.
    pub steps: Vec<(usize, f64, f64)>,
}

impl Search {
    /// Begins the trace of a solve, unless it is one that a checkpoint broke off.
    pub(super) fn begin_trace(&mut self, sector: &str) {
        if self.suspended.is_none() {
            let sector =
                Some(sector.trim().trim_matches(['(', ')'])).filter(|name| !name.is_empty()).unwrap_or("all");
            self.history.push(Trace { sector: sector.to_owned(), steps: Vec::new() });
        }
    }

    /// Shows and records an iteration.
    pub(super) fn note(&mut self, meter: &mut Meter, tick: Tick) {
        let spacing = (tick.iteration / DENSE_HISTORY + 1).next_power_of_two();
        if let Some(trace) = self
            .history
            .last_mut()
            .filter(|trace| trace.steps.last().is_none_or(|last| last.0 + spacing <= tick.iteration))
        {
            trace.steps.push((tick.iteration, tick.energy, tick.residual));
        }
        (self.effort.total_seconds, self.clock) = (self.seconds(), Some(Instant::now()));
        meter.tick(tick);
    }
}
