//! The built-in models.

mod hubbard;
mod molecule;

pub use self::hubbard::Hubbard;
pub use self::molecule::{Molecule, Order};
