//! From what a job asks for to the inequivalent sectors that must be solved.

mod custom;
mod family;
mod point_group;
mod selection;
mod space_group;
mod split;

pub use self::family::Family;
pub use self::selection::{Orbitals, Selection, Split, Workload};
pub use self::split::{families, no_plane_waves};
