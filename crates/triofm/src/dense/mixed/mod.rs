//! The default method in mixed precision: conjugate gradients with exact steps, in 20 bytes an entry.
//!
//! Only X is `f64`. Its residuals R are kept by recurrence, and refreshed from an `f64` product before
//! rounding matters. Each iteration takes the lowest Ritz vectors of \[X D\], for one direction d in each
//! active column. For a single column that is TriOFM's exact step along d, with the exact length.
//!
//! The upper Ritz vectors Z are what is left of D. The next direction is the preconditioned gradient,
//! made conjugate to them under H − θ: Ovtchinnikov's Jacobi conjugation, and for one
//! column the usual one. It comes close to LOBPCG without storing P or HP.

mod block;
mod column;
mod filter;
mod filtering;
mod passes;
mod sheet;
mod single;
mod solver;
mod step;
mod subspace;

pub(crate) use self::column::{GAIN, MixedColumn};
pub(crate) use self::solver::MixedSolver;
