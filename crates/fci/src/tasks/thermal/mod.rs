//! Thermodynamics by the finite-temperature Lanczos method (Jaklič and Prelovšek, 1994).
//!
//! Z = Σ over blocks of tr e^(−βH). A small block is diagonalized. In a large one the trace is a mean over random
//! vectors r of ⟨r|e^(−βH)|r⟩, each from a Lanczos run. A pilot run first tells what the block weighs, and so how many of
//! its low states to take out of its samples and how far to follow each run.

mod averages;
mod block;
mod contrasts;
mod cooling;
mod fillings;
mod layout;
mod means;
mod plan;
mod run;
mod sampler;
mod settings;
mod states;
mod summand;
mod sums;
mod weights;

pub use self::averages::{Quantities, Thermal, Thermodynamics};
pub(crate) use self::contrasts::{Contrasts, Origin};
pub(crate) use self::layout::Purpose;
pub use self::layout::ThermalPlan;
pub(crate) use self::means::Linear;
pub use self::means::{Mean, MeansSettings, ThermalMeans};
pub(crate) use self::plan::check_coldest;
pub(crate) use self::run::TOO_FEW_STEPS as TOO_FEW_THERMAL_STEPS;
pub use self::settings::{Ensemble, MAX_EXACT, MAX_SAMPLES, MAX_TEMPERATURES, ThermalSettings};
pub(crate) use self::states::{Progress, sum_states};
pub(crate) use self::summand::{Numbers, Place, States, Summand, Weighted, Work};
