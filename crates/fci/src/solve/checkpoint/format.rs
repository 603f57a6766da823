//! These structs are a file format. Their fields stay, whatever those of the solver become.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::Trace;
use crate::solve::state::{SectorName, Solver};
use crate::solve::{Effort, Shortfall, Sparsity};

/// All of a search but its long arrays. Those follow in the order `vectors`, `guesses`, `solver`, `tasks`, `further`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
#[doc(hidden)]
pub struct Checkpoint {
    /// The name behind each number of a sector that the blocks use.
    pub(super) sectors: BTreeMap<usize, SectorName>,
    pub(super) queue: Option<Vec<StoredBlock>>,
    pub(super) finished: usize,
    pub(super) pilots: Vec<StoredBlock>,
    pub(super) bounds: Vec<(StoredBlock, Vec<f64>)>,
    /// A ceiling that is missing is infinite.
    pub(super) frozen: Vec<(StoredBlock, Vec<Option<f64>>)>,
    pub(super) enforcement: Option<StoredEnforcement>,
    pub(super) found: Vec<StoredState>,
    pub(super) displaced: Vec<StoredState>,
    pub(super) next_energies: Vec<(StoredBlock, f64)>,
    pub(super) lacks_ties: bool,
    pub(super) resolution: Option<f64>,
    pub(super) sharpened: Vec<StoredBlock>,
    pub(super) vectors: Vec<StoredVector>,
    pub(super) guesses: Vec<StoredVector>,
    pub(super) leading: Vec<StoredBlock>,
    pub(super) unconfirmed: Option<StoredBlock>,
    pub(super) history: Vec<Trace>,
    pub(super) effort: Effort,
    pub(super) shortfall: Option<Shortfall>,
    pub(super) significant_entries: Option<usize>,
    pub(super) finishes_densely: bool,
    pub(super) keeps_offset: bool,
    pub(super) solver: Option<WithArrays<Solver>>,
    /// Each task has a section under its name.
    pub(super) tasks: BTreeMap<String, WithArrays<Value>>,
    pub(super) further: BTreeMap<String, Checkpoint>,
}

impl Checkpoint {
    pub const FORMAT: u64 = 5;
}

#[derive(Serialize, Deserialize)]
pub(super) struct WithArrays<T> {
    pub state: T,
    /// So many of the long arrays belong to it.
    pub arrays: usize,
}

/// The parities are ±1.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct StoredBlock {
    pub sector: usize,
    pub twice_spin: Option<usize>,
    pub spin_flip: Option<i8>,
    pub particle_hole: Option<i8>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum StoredEnforcement {
    Free,
    Rough,
    Projected,
    Penalised(f64),
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredState {
    pub energy: f64,
    pub residual: f64,
    pub spin_squared: Option<f64>,
    pub block: StoredBlock,
    pub column: usize,
    pub partner: usize,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub twice_sz: Option<isize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weight_at_cutoff: Option<f64>,
    pub irrep: Option<usize>,
    pub particle_hole: Option<i8>,
    pub degenerate: bool,
    pub untested: Option<StoredEnforcement>,
    pub sparse: Option<Sparsity>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct StoredVector {
    pub block: StoredBlock,
    pub column: usize,
}
