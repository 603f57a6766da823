//! Rotations of all spins that take each configuration to one other. With spin-orbit coupling, the operations of a
//! lattice need them, and so does time reversal.

use std::f64::consts::PI;

use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// The turn exp(−i `steps` π/6 Sz), after a half turn exp(−iπ Sy) if it `flips`. That takes c†↑ to c†↓, and c†↓ to −c†↑.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SpinTurn {
    steps: u8,
    pub flips: bool,
}

impl SpinTurn {
    /// A full turn has so many steps. It changes the sign of every electron.
    pub const STEPS: u8 = 12;
    pub const NONE: Self = Self { steps: 0, flips: false };
    pub const FLIP: Self = Self { steps: 0, flips: true };

    /// The plainest come first.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [0, 6, 3, 9, 2, 4, 8, 10, 1, 5, 7, 11]
            .into_iter()
            .flat_map(|steps| [false, true].map(|flips| Self { steps, flips }))
    }

    pub fn is_none(&self) -> bool {
        *self == Self::NONE
    }

    /// Whether its matrix is real.
    pub fn is_real(self) -> bool {
        self.steps == 0
    }

    /// Whether one that was read from a file is less than a full turn.
    pub(super) fn is_sound(self) -> bool {
        self.steps < Self::STEPS
    }

    /// The phase that the turn about z gives a state, with ±1 and ±i exact.
    pub fn phase(self, twice_sz: isize) -> Complex64 {
        let angle = (-isize::from(self.steps) * twice_sz).rem_euclid(2 * isize::from(Self::STEPS));
        Complex64::I.powi(angle as i32 / 6) * Complex64::cis((angle % 6) as f64 * PI / 12.0)
    }

    /// A turn by so many steps, and whether a full turn is left over.
    fn wrapped(steps: i32, flips: bool) -> (Self, bool) {
        let steps = steps.rem_euclid(2 * i32::from(Self::STEPS)) as u8;
        (Self { steps: steps % Self::STEPS, flips }, steps >= Self::STEPS)
    }

    /// A turn about z changes its sense when it passes a flip or a complex conjugation.
    fn sense(self, conjugates: bool) -> i32 {
        if self.flips == conjugates { 1 } else { -1 }
    }

    /// `first`, then perhaps a conjugation, then this. Two flips are a full turn.
    pub(super) fn after(self, conjugates: bool, first: Self) -> (Self, bool) {
        let full = i32::from(Self::STEPS) * i32::from(self.flips && first.flips);
        let steps = i32::from(self.steps) + self.sense(conjugates) * i32::from(first.steps) + full;
        Self::wrapped(steps, self.flips != first.flips)
    }

    pub(super) fn inverse(self, conjugates: bool) -> (Self, bool) {
        let full = i32::from(Self::STEPS) * i32::from(self.flips);
        Self::wrapped(full - self.sense(conjugates) * i32::from(self.steps), self.flips)
    }
}
