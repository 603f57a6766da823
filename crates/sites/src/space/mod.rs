//! The states of one site, and the configurations of all.

mod filling;
mod local;
mod sites;
mod transitions;

pub use self::filling::{Filling, Tally};
pub use self::local::{Local, MAX_TWICE_SPIN, Statistics};
pub use self::sites::{Cycles, Mask, Sites, Word, members};
pub use self::transitions::{State, Transition};
