//! The occupations of one spin, and what symmetries do to them.

mod electrons;
mod permuted;
mod ranks;
mod spins;
mod sublattice;

pub use self::electrons::Electrons;
pub use self::permuted::{negates, scattered, trace};
pub use self::ranks::Strings;
pub(crate) use self::ranks::{count_below, ones};
pub use self::spins::Spins;
pub use self::sublattice::Sublattice;
