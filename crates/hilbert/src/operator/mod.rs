//! Operators as a user writes them, before any model gives them a meaning.
//!
//! Text becomes a symbolic [`Operator`]. A model's [`Space`](crate::Space) lowers that to [`Terms`] of its own, on which
//! its basis acts.

mod arithmetic;
mod display;
mod lowering;
mod moving;
mod parser;
mod products;
mod symbolic;
mod terms;

pub use self::lowering::{Algebra, Budget};
pub(crate) use self::parser::sign;
pub use self::products::Products;
pub use self::symbolic::{Operator, Spin, Symbol};
pub use self::terms::{Lowered, Terms};
