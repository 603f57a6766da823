//! A vector holds one amplitude for each orbit of configurations under a sector's group.

mod finder;
mod group;
mod images;
mod orbits;
mod representatives;
mod search;
mod symmetry;

pub use self::finder::{Finder, Place};
pub use self::orbits::{Orbits, SEGMENT_BITS};
pub use self::representatives::Representatives;
pub use self::search::Action;
pub use self::symmetry::{LAYOUT, StoredSymmetry};
