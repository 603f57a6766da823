//! TriOFM, the triangularized orthogonalization-free eigensolver of Gao, Li and Lu (arXiv:2005.12161 and 2110.06212),
//! for the lowest eigenpairs of any Hermitian operator.
//!
//! With A = H − σ, column i of X minimises ‖A + Σ_{j<i} x_j x_jᴴ + x xᴴ‖², whose gradient is
//! column i of g(X) = AX + X triu(XᴴX). It converges to √(σ − λ_i) u_i. [`Method`] lists the
//! ways to get there. Every sum runs over fixed chunks in a fixed order, so a seed gives the
//! same bits on any number of threads.
//!
//! [`solve`], [`Operator`], [`SinglePrecision`], [`sparse`] and this example keep working in later versions. The other
//! items may change.
//!
//! ```
//! use triofm::{Operator, Options, Outcome};
//!
//! /// A particle hopping on an open chain.
//! struct Chain(usize);
//!
//! impl Operator<f64> for Chain {
//!     fn dimension(&self) -> usize {
//!         self.0
//!     }
//!     fn apply(&self, x: &[f64], y: &mut [f64]) {
//!         for i in 0..self.0 {
//!             let left = if i > 0 { x[i - 1] } else { 0.0 };
//!             y[i] = -left - x.get(i + 1).unwrap_or(&0.0);
//!         }
//!     }
//! }
//!
//! let solution = triofm::solve(&Chain(100), &Options::new(3))?;
//! assert_eq!(solution.outcome, Outcome::Converged);
//! for (k, energy) in solution.values.iter().enumerate() {
//!     let exact = -2.0 * (std::f64::consts::PI * (k + 1) as f64 / 101.0).cos();
//!     assert!((energy - exact).abs() < 1e-8);
//! }
//! # Ok::<(), triofm::Error>(())
//! ```

#[doc(hidden)]
pub mod census;
mod dense;
mod diagonalize;
mod error;
#[doc(hidden)]
pub mod evolution;
#[doc(hidden)]
pub mod krylov;
#[doc(hidden)]
pub mod lanes;
#[doc(hidden)]
pub mod matrix;
#[doc(hidden)]
pub mod noise;
mod operator;
#[doc(hidden)]
pub mod parallel;
mod scalar;
#[doc(hidden)]
pub mod schmidt;
mod small;
pub mod sparse;
mod subspace;
mod tasks;
mod vector;

pub use dense::options::{Grading, Method, Options, Precision};
pub use dense::recurrence::{RECURRENCE_VERSION, Recurrence};
pub use dense::solution::{Outcome, Progress, Solution, Start};
pub use dense::solve::{solve, solve_observed};
pub use dense::state::State;
pub use dense::theorem::{Theorem, spectral_radius};
pub use diagonalize::{dense_eigenpairs, diagonalize};
pub use error::Error;
pub use num_complex::Complex64;
pub use operator::{Operator, SinglePrecision};
pub use scalar::Scalar;
#[doc(hidden)]
pub use subspace::Subspace;
pub use vector::Vector;
