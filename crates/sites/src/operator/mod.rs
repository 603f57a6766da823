//! Operators on many sites: their algebra, their symmetries, and their matrix elements.

mod algebra;
mod diagonal;
mod invariance;
mod moves;

pub use self::algebra::{Factor, SiteOperator, support};
pub use self::diagonal::Diagonal;
pub use self::moves::Moves;
