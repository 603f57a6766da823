//! Coordinate-wise TriOFM on hash tables, for spaces too large for any dense vector.
//!
//! X has rows only for the keys of its *support*. Each round *surveys* the columns of H on the
//! support, *relaxes* X by exact steps on one coordinate at a time, and *grows* the support by the
//! keys with the largest gradient. Inside the support every element of H counts, so energies are
//! true Rayleigh quotients. Outside, HX is kept only above a threshold, to choose keys and to
//! estimate the error as Σ |r|² / (H_jj − E). Nothing scales with the dimension, and no result
//! depends on the number of threads.
//!
//! For one state this is the coordinate descent FCI of Wang, Li and Lu (J. Chem. Theory Comput. 15,
//! 3558, 2019), which minimises ‖H + x xᴴ‖² along one x_j at a time.

mod frontier;
mod relax;
mod rounds;
mod support;

use std::hash::Hash;

pub use self::rounds::solve;
use crate::{Outcome, Scalar};

/// The name of a basis state.
pub trait Key: Copy + Eq + Hash + Send + Sync {}

impl<K: Copy + Eq + Hash + Send + Sync> Key for K {}

/// A Hermitian operator, one column at a time.
pub trait Columns<K, T>: Sync {
    /// H\[key\]\[key\].
    fn diagonal(&self, key: &K) -> f64;

    /// Appends (other, H\[other\]\[key\]) for the off-diagonal elements, always in the same order.
    fn column(&self, key: &K, out: &mut Vec<(K, T)>);
}

/// Settings for [`solve`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// How many of the lowest eigenpairs are wanted.
    pub states: usize,
    /// The bound on the estimated error of each eigenvalue.
    pub energy_tolerance: f64,
    /// The most rounds.
    pub max_iterations: usize,
    /// The bytes that the solver may take.
    pub memory: usize,
    /// Selects the random starts on small supports.
    pub seed: u64,
    /// The order of the energy differences that matter.
    pub scale: f64,
    /// As in [`crate::Options::ceilings`].
    pub ceilings: Vec<f64>,
}

impl Options {
    /// The default settings for this many states.
    pub fn new(states: usize) -> Self {
        Self {
            states,
            energy_tolerance: 1e-6,
            max_iterations: 1000,
            memory: 1 << 30,
            seed: 0,
            scale: 1.0,
            ceilings: Vec::new(),
        }
    }
}

/// A solve between two rounds. Going on from it gives the same bits as never stopping.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct State<K, T> {
    /// The support.
    pub keys: Vec<K>,
    /// X by rows, one for each key. Empty before the first round.
    pub rows: Vec<T>,
    /// Rounds done.
    pub iteration: usize,
    /// Columns of H listed so far.
    pub listed: usize,
    /// Contributions to HX outside the support are dropped below this.
    pub threshold: f64,
    /// The largest estimated error after the last round.
    pub error: f64,
    /// Whether the last round found a new state, which the next must survey before anything is decided.
    pub unsettled: bool,
}

impl<K: Key, T: Scalar> State<K, T> {
    /// A start from distinct keys: those of lowest diagonal, in every symmetry that is to be searched.
    pub fn new(keys: Vec<K>) -> Self {
        Self { keys, rows: Vec::new(), iteration: 0, listed: 0, threshold: 0.0, error: 0.0, unsettled: false }
    }

    fn columns(&self) -> usize {
        self.rows.len() / self.keys.len()
    }
}

/// What is known of one eigenpair.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The Rayleigh quotient, an upper bound on the eigenvalue.
    pub value: f64,
    /// The estimated distance down to the eigenvalue.
    pub error: f64,
    /// An estimate of ‖Hx − λx‖.
    pub residual: f64,
}

/// What an observer sees, many times in each round.
#[derive(Debug)]
#[non_exhaustive]
pub struct Progress<'a, K, T> {
    /// The state at the start of this round.
    pub state: &'a State<K, T>,
    /// The wanted states after the last round; empty if there was none.
    pub estimates: &'a [Estimate],
}

/// The eigenpairs, or the best approximations that were reached.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution<K, T> {
    /// Ascending.
    pub estimates: Vec<Estimate>,
    /// The support.
    pub keys: Vec<K>,
    /// Orthonormal vectors, with an entry for each key.
    pub vectors: Vec<Vec<T>>,
    /// Why the iteration ended.
    pub outcome: Outcome,
    /// Rounds taken.
    pub iterations: usize,
    /// Columns of H that were listed.
    pub listed: usize,
}
