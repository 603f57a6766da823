//! Which block is solved when, and what it takes to trust that the states are the lowest.

mod close_levels;
mod error_bars;
mod further;
mod queue;
mod second_start;
mod side_by_side;
mod start;
#[cfg(test)]
mod tests;
mod whole_level;

pub use self::start::Start;
pub use self::whole_level::Completion;
