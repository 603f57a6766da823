//! The molecule that a problem takes.

mod arena;
mod builder;
mod notes;
mod orbitals;
mod space;
mod system;

pub use self::builder::Molecule;
pub use self::orbitals::{Orbitals, Order};
pub use self::system::EarlierSymmetry;
