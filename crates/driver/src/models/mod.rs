//! The models that a job can state. Each has one table, and a folder here that reads it.

mod cluster;
mod hubbard;
mod molecule;
mod spins;
mod table;

pub use self::table::ModelTable;

/// A new model is added here.
pub const MODELS: &[ModelTable] = &[hubbard::TABLE, molecule::TABLE, spins::TABLE];
