//! The `[escape]` table.

use super::values::{Table, count, positive};
use crate::failure::Result;

pub const KEYS: &[&str] = &["trials", "perturbation", "tolerance"];

/// The paper's experiment: fixed-step runs that start beside saddle points.
pub struct Escape {
    pub trials: usize,
    /// A bound on the distance from the saddle point to the start.
    pub perturbation: f64,
    /// On e_vec.
    pub tolerance: f64,
}

pub fn read(table: &mut Table<'_>) -> Result<Escape> {
    Ok(Escape {
        trials: table.or("trials", 100, count(1..=100_000))?,
        perturbation: table.or("perturbation", 1e-6, positive)?,
        tolerance: table.or("tolerance", 1e-6, positive)?,
    })
}
