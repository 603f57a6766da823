//! Spectral functions: a Lanczos run from O|0⟩ in the sector that O leads to, for each state of the ground level.
//! At a temperature the states are those of a [thermal](super::thermal) ensemble.

mod channels;
mod curves;
mod excitations;
mod grid;
mod lines;
mod plan;
mod probe;
mod runs;
mod schedule;
mod thermal;
mod warm;

pub use self::curves::{Curve, Part, Spectrum};
pub use self::plan::SpectrumPlan;
pub use self::probe::{CurveLabel, Grid, MAX_POINTS, Places, Probe, SpectrumSettings};
pub(crate) use self::runs::TOO_FEW_STEPS;
