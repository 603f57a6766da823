//! Groups of site permutations: how they are found, and what their irreps are.

pub(crate) mod automorphisms;
pub(crate) mod clifford;
mod group;
mod induced;
mod invariance;
pub(crate) mod irreps;
pub(crate) mod mulliken;
pub(crate) mod operations;
mod permutations;
pub(crate) mod translations;

pub use self::group::{Character, Outline, snap, tidy};
pub use self::invariance::{Field, Invariance};
pub use self::permutations::{Groups, Permutations};
pub use self::translations::Translations;
