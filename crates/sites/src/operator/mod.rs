//! Operators on many sites: their algebra, their symmetries, and their matrix elements.

mod algebra;
mod diagonal;
mod invariance;
mod meaning;
mod moves;
mod ordered;

pub use self::algebra::{Factor, SiteOperator, support};
pub use self::diagonal::Diagonal;
pub use self::moves::Moves;
pub use self::ordered::NormalOrdered;
