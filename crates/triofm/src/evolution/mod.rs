//! Solves i ψ′ = (H₀ + Σ fₖ(t) Hₖ) ψ for Hermitian terms. Vectors are complex, as pairs of `f64`.
//!
//! Both methods bound their error. An approximate ψ that leaves the residual r in that equation errs by at most ∫ ‖r‖ dt,
//! since the true evolution keeps lengths.

mod chebyshev;
mod generator;
mod sums;
mod taylor;

pub use self::chebyshev::{Band, Chebyshev};
pub use self::generator::Generator;
pub use self::sums::{Row, combine};
pub use self::taylor::{Drive, Taylor};
