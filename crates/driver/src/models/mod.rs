//! The models that a job can state. Each has one table, and a file or a folder here that reads it.

mod bonds;
mod bosons;
mod cluster;
mod field;
mod hubbard;
mod molecule;
mod potential;
mod repulsion;
mod spins;
mod table;

pub use self::table::ModelTable;

/// A new model is added here.
pub const MODELS: &[ModelTable] =
    &[hubbard::TABLE, molecule::TABLE, spins::TABLE, hubbard::T_J, bosons::TABLE];
