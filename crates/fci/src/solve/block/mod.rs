//! The solve of one block, in dense or in sparse storage.

mod constraint;
mod deflation;
mod dense;
mod diagonal;
mod iteration;
mod labels;
mod lowest;
mod operator;
mod pilot;
mod screen;
mod shifted;
mod sparse;
mod whole;

pub use self::constraint::{Constraint, ladder};
pub use self::deflation::Deflation;
pub use self::dense::Constrained;
pub use self::iteration::set_step;
pub use self::operator::BlockOperator;
pub use self::shifted::Shifted;
