//! A search as it is stored. These names are a file format and stay, whatever the solver's become.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use triofm::Vector;

use super::constraint::Enforcement;
use super::levels::Found;
use super::report::{Effort, Ledger, Shortfall, Sparsity, Trace};
use super::search::{Eigenvector, Search};
use crate::plan::{Block, Spin};

/// All of a search but its long arrays. Those come in the order `vectors`, `previous`, `solver`.
#[derive(Serialize, Deserialize)]
#[doc(hidden)]
pub struct Checkpoint {
    search: StoredSearch,
    solver: Option<Ledger>,
}

/// Format 1 lacks the fields that have defaults.
#[derive(Serialize, Deserialize)]
struct StoredSearch {
    queue: Option<Vec<StoredBlock>>,
    finished: usize,
    rung: Option<StoredEnforcement>,
    found: Vec<StoredState>,
    vectors: Vec<StoredVector>,
    previous: Vec<StoredVector>,
    #[serde(default)]
    leading: Vec<StoredBlock>,
    unconfirmed: Option<StoredBlock>,
    history: Vec<Trace>,
    effort: Effort,
    shortfall: Option<Shortfall>,
    significant_entries: Option<usize>,
}

/// The number of a plan's sector, and 2S.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct StoredBlock {
    part: usize,
    spin: Option<usize>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
enum StoredEnforcement {
    Free,
    Projected,
    Penalised(f64),
}

#[derive(Serialize, Deserialize)]
struct StoredState {
    energy: f64,
    residual: f64,
    spin_squared: Option<f64>,
    channel: StoredBlock,
    column: usize,
    partner: usize,
    irrep: Option<usize>,
    degenerate: bool,
    unprobed: Option<StoredEnforcement>,
    sparse: Option<Sparsity>,
}

#[derive(Serialize, Deserialize)]
struct StoredVector {
    channel: StoredBlock,
    column: usize,
}

impl Checkpoint {
    pub(super) fn new(search: &Search, solver: Option<Ledger>) -> Self {
        let block =
            |&Block { sector, spin }: &Block| StoredBlock { part: sector, spin: spin.map(|spin| spin.0) };
        let enforcement = |enforcement| match enforcement {
            Enforcement::Free => StoredEnforcement::Free,
            Enforcement::Projected => StoredEnforcement::Projected,
            Enforcement::Penalised(energy) => StoredEnforcement::Penalised(energy),
        };
        let state = |state: &Found| StoredState {
            energy: state.energy,
            residual: state.residual,
            spin_squared: state.spin_squared,
            channel: block(&state.block),
            column: state.column,
            partner: state.partner,
            irrep: state.irrep,
            degenerate: state.degenerate,
            unprobed: state.untested.map(enforcement),
            sparse: state.sparse,
        };
        let vector =
            |vector: &Eigenvector| StoredVector { channel: block(&vector.block), column: vector.column };
        let search = StoredSearch {
            queue: search.queue.as_ref().map(|queue| queue.iter().map(block).collect()),
            finished: search.finished,
            rung: search.enforcement.map(enforcement),
            found: search.found.iter().map(state).collect(),
            vectors: search.vectors.iter().map(vector).collect(),
            previous: search.guesses.iter().map(vector).collect(),
            leading: search.leading.iter().map(block).collect(),
            unconfirmed: search.unconfirmed.as_ref().map(block),
            history: search.history.clone(),
            effort: search.effort,
            shortfall: search.shortfall,
            significant_entries: search.significant_entries,
        };
        Self { search, solver }
    }

    pub(super) fn into_search(self, arrays: Vec<Vector<f64>>) -> Search {
        let block = |StoredBlock { part, spin }| Block { sector: part, spin: spin.map(Spin) };
        let enforcement = |stored| match stored {
            StoredEnforcement::Free => Enforcement::Free,
            StoredEnforcement::Projected => Enforcement::Projected,
            StoredEnforcement::Penalised(energy) => Enforcement::Penalised(energy),
        };
        let state = |stored: StoredState| Found {
            energy: stored.energy,
            residual: stored.residual,
            spin_squared: stored.spin_squared,
            block: block(stored.channel),
            column: stored.column,
            partner: stored.partner,
            irrep: stored.irrep,
            degenerate: stored.degenerate,
            untested: stored.unprobed.map(enforcement),
            sparse: stored.sparse,
        };
        let mut arrays = arrays.into_iter();
        let mut vector = |StoredVector { channel, column }| {
            Some(Eigenvector { block: block(channel), column, entries: Arc::new(arrays.next()?) })
        };
        let stored = self.search;
        Search {
            queue: stored.queue.map(|queue| queue.into_iter().map(block).collect()),
            finished: stored.finished,
            enforcement: stored.rung.map(enforcement),
            found: stored.found.into_iter().map(state).collect(),
            vectors: stored.vectors.into_iter().filter_map(&mut vector).collect(),
            guesses: stored.previous.into_iter().filter_map(&mut vector).collect(),
            leading: stored.leading.into_iter().map(block).collect(),
            unconfirmed: stored.unconfirmed.map(block),
            history: stored.history,
            effort: stored.effort,
            shortfall: stored.shortfall,
            significant_entries: stored.significant_entries,
            suspended: self.solver.map(|ledger| (ledger, arrays.collect())),
            ..Search::default()
        }
    }
}
