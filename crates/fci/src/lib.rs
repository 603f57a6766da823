//! From a [`Problem`] to its lowest states: [`Problem::plan`], [`Plan::solve`], [`Solution::state`].
//!
//! The `trifci` crate re-exports the supported items. The rest serve the program, and new models and tasks. This crate
//! names no model: it sees them only through the traits of `hilbert`.

// Each module uses only those before it: resources, plan, solve, measure, wavefunction, tasks, legacy, problem, solution, sweep, arrays, follow.
mod arrays;
mod follow;
mod legacy;
mod matrix;
mod measure;
mod plan;
mod problem;
mod resources;
mod solution;
mod solve;
mod sweep;
#[doc(hidden)]
pub mod tasks;
mod wavefunction;

pub use matrix::Matrix;
pub use measure::{Measurement, State};
pub use plan::{Average, Block, Eigenproblem, Scaled, SearchPlan, Settings, Sparse, Step, Storage, Vectors};
pub use problem::{Plan, Problem};
pub use resources::Resources;
pub use solution::Solution;
pub use solve::{
    Array, Checkpoint, Iteration, Method, Observer, Pause, Round, Sparsity, Start, TaskProgress, Trace,
};
pub use sweep::Sweep;
pub use wavefunction::{Configuration, Domain, Entanglement, StoredWavefunction, Wavefunction};
