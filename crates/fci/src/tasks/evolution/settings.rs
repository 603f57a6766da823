//! What is asked of an evolution.

use std::str::FromStr;
use std::sync::Arc;

use hilbert::formula::Formula;
use hilbert::operator::Operator;
use hilbert::{Error, Key, Model, Result};

use crate::{Configuration, Wavefunction};

pub const MAX_TIMES: usize = 100_000;
/// Each drive has a product and two vectors of its own.
pub const MAX_DRIVES: usize = 64;

/// A formula of the time `t`, as in `"1.5 sin(2 t)".parse()`.
#[derive(Clone, Debug, PartialEq)]
pub struct Amplitude(pub(super) Formula);

impl FromStr for Amplitude {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Formula::parse(text, &["t"]).map(Self).map_err(Error::input)
    }
}

/// The state from which an evolution starts.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Initial {
    /// The lowest state of the problem, which must not be degenerate.
    Lowest,
    /// A product state. Nothing is solved first.
    Product(Configuration),
    /// Any state of the model.
    Given(Wavefunction),
}

/// The task that gives an [`Evolution`](super::Evolution). The problem's observables are measured at each time.
#[derive(Clone)]
#[non_exhaustive]
pub struct EvolutionSettings {
    /// They ascend from zero on.
    pub times: Vec<f64>,
    /// The state at t = 0.
    pub start: Initial,
    /// It acts on that state, which is then normalized.
    pub apply: Option<Operator>,
    pub(super) quench: Option<Arc<dyn Model>>,
    /// Each Hermitian operator adds to H, times its amplitude.
    pub drives: Vec<(Operator, Amplitude)>,
    /// With one entry for each Cartesian axis, a hop by δ gains e^(−iA·δ).
    pub vector_potential: Vec<Amplitude>,
    /// A bound on the norm of the error of the state.
    pub tolerance: f64,
}

impl EvolutionSettings {
    /// The lowest state under its own H, with the defaults of a job file. The fields can then change those.
    pub fn new(times: impl Into<Vec<f64>>) -> Self {
        Self {
            times: times.into(),
            start: Initial::Lowest,
            apply: None,
            quench: None,
            drives: Vec::new(),
            vector_potential: Vec::new(),
            tolerance: 1e-8,
        }
    }

    /// From t = 0 on, H is that of another model on the same sites.
    pub fn quench(self, model: impl Model) -> Self {
        self.quench_to(Arc::new(model))
    }

    #[doc(hidden)]
    pub fn quench_to(self, model: Arc<dyn Model>) -> Self {
        Self { quench: Some(model), ..self }
    }

    pub(super) fn end(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    pub(super) fn check(&self) -> Result<()> {
        let times = &self.times;
        let (key, need) = match self {
            _ if !(1..=MAX_TIMES).contains(&times.len()) => {
                ("evolution.times", &*format!("have 1 to {MAX_TIMES} entries"))
            }
            _ if !(times.is_sorted_by(|a, b| a < b)
                && times.iter().all(|&time| time == 0.0 || (1e-100..=1e100).contains(&time))) =>
            {
                ("evolution.times", "be finite, and ascend from zero or above")
            }
            Self { drives, .. } if drives.len() > MAX_DRIVES => (
                "evolution.drive",
                &*format!("have at most {MAX_DRIVES} entries; add up operators that have the same amplitude"),
            ),
            Self { tolerance, .. } if !(1e-12..1.0).contains(tolerance) => {
                ("evolution.tolerance", "lie from 1e-12 to below 1")
            }
            _ => return Ok(()),
        };
        Err(Error::at(Key::Other(key), format!("`{key}` must {need}")))
    }
}
