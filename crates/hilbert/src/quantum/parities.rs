//! Two symmetries that are no permutations of sites, and that each halve a sector.
//!
//! The *spin flip* turns every spin over. It needs Sz = 0, and gives a state of total spin S the sign (−1)^S. The
//! *particle-hole* operation needs half filling. It commutes with the total spin, and so exists at every Sz.

use serde::{Deserialize, Serialize};

use super::charges::Charges;

/// The sign that a state takes under a symmetry whose square is 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Parity {
    /// +1.
    Even,
    /// −1.
    Odd,
}

impl Parity {
    /// +1 or −1.
    pub fn sign(self) -> f64 {
        if self == Self::Even { 1.0 } else { -1.0 }
    }

    /// (−1)^n.
    #[doc(hidden)]
    pub fn of(n: usize) -> Self {
        if n.is_multiple_of(2) { Self::Even } else { Self::Odd }
    }
}

impl std::fmt::Display for Parity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:+}", self.sign())
    }
}

/// The parities that a sector's storage builds in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Parities {
    pub spin_flip: Option<Parity>,
    pub particle_hole: Option<Parity>,
}

impl Parities {
    /// The parities that exist at these charges. A spin flip needs Sz = 0, or none.
    pub fn at(self, charges: Charges) -> Self {
        Self { spin_flip: self.spin_flip.filter(|_| charges.flipped() == charges), ..self }
    }
}
