//! Two symmetries that are no permutations of sites, and that each halve a sector.
//!
//! The *spin flip* turns every spin over. It needs Sz = 0, and gives a state of total spin S the sign (−1)^S. The
//! *particle-hole* operation needs half filling. It commutes with the total spin, and so exists at every Sz.

use super::charges::Charges;
use super::parity::Parity;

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
