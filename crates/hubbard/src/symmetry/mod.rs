//! The symmetries of a model, and the sectors into which they split its states.

mod group;
mod irreps;
mod operations;
mod split;

pub(crate) use group::{Group, Outline};
pub use split::{Orbitals, Selection, Split};
