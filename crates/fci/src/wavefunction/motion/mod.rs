//! A wavefunction in time, under H(t) = H + Σ fₖ(t) Dₖ.

mod amplitudes;
mod laws;
mod stage;
mod stepper;

pub(crate) use self::amplitudes::Amplitudes;
pub(crate) use self::laws::Laws;
pub(crate) use self::stage::{Products, Stage};
pub(crate) use self::stepper::{Clock, Room, Stepper, check_rounding};
