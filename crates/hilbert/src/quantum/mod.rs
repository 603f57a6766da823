//! Quantum numbers, and the symmetries that they belong to.

mod charges;
mod labels;
mod parities;
mod parity;
mod spin;
mod symmetry;
mod turn;

pub use self::charges::{Change, Charges, Particles, binomial};
pub use self::labels::{Irrep, Label, QuantumNumbers};
pub use self::parities::Parities;
pub use self::parity::Parity;
pub use self::spin::{SpinSymmetry, TotalSpin};
pub use self::symmetry::{Cycle, MAX_SITES, Signed, Symmetry};
pub use self::turn::SpinTurn;
