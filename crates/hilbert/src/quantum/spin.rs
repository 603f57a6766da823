//! The total spin.
//!
//! Where H commutes with S², a spin S is solved at Sz = S. The space is smallest there and holds no lower spin. It has as
//! many multiplets of S as it has more states than the space at Sz = S + 1.

use super::charges::Charges;
use super::parity::Parity;

/// What H does to the total spin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SpinSymmetry {
    /// H commutes with S².
    Conserved,
    /// H does not, and ⟨S²⟩ is only measured.
    Broken,
    /// S² has no meaning. The words complete the sentence "`spin` has no meaning for".
    Undefined(&'static str),
}

/// A total spin, held as 2S.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct TotalSpin(pub usize);

impl TotalSpin {
    /// The spin whose S (S + 1) lies nearest to a measured ⟨S²⟩.
    pub fn nearest_to(squared: f64) -> Self {
        Self(((1.0 + 4.0 * squared).sqrt() - 1.0).round() as usize)
    }

    /// The least spin that has a state with these charges, |Sz|.
    pub fn least_at(charges: Charges) -> Self {
        Self(charges.twice_sz.unwrap_or(0).unsigned_abs())
    }

    pub fn value(self) -> f64 {
        0.5 * self.0 as f64
    }

    /// S (S + 1).
    pub fn squared(self) -> f64 {
        self.value() * (self.value() + 1.0)
    }

    /// (−1)^S, for a whole S.
    pub fn flip(self) -> Parity {
        Parity::of(self.0 / 2)
    }

    /// Whether a state with this sign under the flip can have it. With no sign, any can.
    pub fn fits(self, flip: Option<Parity>) -> bool {
        flip.is_none_or(|flip| flip == self.flip())
    }

    /// The charges with as many particles and Sz = S.
    pub fn highest_weight(self, charges: Charges) -> Charges {
        Charges { twice_sz: Some(self.0 as isize), ..charges }
    }
}
