//! Expectation values of a stored state.
//!
//! Each is summed over one up string of every orbit, and then averaged over the group. So a sector
//! is never expanded, and the work falls with the group's order as that of H does.

mod correlations;
mod density;
mod leading;
mod tensor;

pub use self::correlations::Correlations;
pub use self::density::{one_body, two_body, two_body_terms};
pub use self::leading::{Determinant, leading_determinants};
pub use self::tensor::Tensor;
