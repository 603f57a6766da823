//! From what a job asks for to the inequivalent sectors that must be solved.

mod custom;
mod selection;
mod space_group;
mod split;

pub use self::selection::{Orbitals, Selection, Split, Workload};
