//! Even and odd.

use serde::{Deserialize, Serialize};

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
