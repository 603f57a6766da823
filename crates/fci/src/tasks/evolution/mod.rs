//! Time evolution: a start, what acts on it from t = 0 on, and what is measured on the way.

mod drives;
mod plan;
mod result;
mod run;
mod settings;
mod start;

pub use self::plan::EvolutionPlan;
pub use self::result::{Evolution, Instant};
pub use self::settings::{Amplitude, EvolutionSettings, Initial, MAX_DRIVES, MAX_TIMES};
