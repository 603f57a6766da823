//! Real functions that a user writes out, such as a trap's potential or the amplitude of a drive.

mod arithmetic;
mod bounds;
mod parser;
mod series;
mod steps;
mod stretch;

pub use self::steps::{Formula, Function};
pub use self::stretch::Local;
