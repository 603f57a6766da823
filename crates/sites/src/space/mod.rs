//! The states of one site, and the configurations of all.

mod counting;
mod filling;
mod kinds;
mod local;
mod phases;
mod sites;
mod transitions;

pub use self::filling::{Filling, Tally};
pub use self::kinds::{Kind, MAX_BOSONS, MAX_TWICE_SPIN};
pub use self::local::Local;
pub use self::phases::{Phases, is_odd};
pub use self::sites::{Cycles, MAX_BITS, Mask, Sites, Word, members};
pub use self::transitions::Transition;
