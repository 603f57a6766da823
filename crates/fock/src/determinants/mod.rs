//! Determinants as a basis of the solver.

mod correlators;
mod dense;
mod labels;
mod restrictions;
pub mod words;

pub(crate) use self::correlators::{DensityMatrices, LETTERS, spelt};
pub use self::dense::{Determinants, storage};
pub use self::restrictions::{FixedIrrep, FixedLz};
