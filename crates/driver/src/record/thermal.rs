//! One temperature of a result.

use fci::tasks::thermal::{Mean, Quantities, Thermodynamics};
use hilbert::Observable;
use serde::{Deserialize, Serialize};

use super::measured::{EXPECT, Measured, Quantity};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ThermalEntry {
    pub temperature: f64,
    /// Results of early versions do not name it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ensemble: Option<String>,
    pub errors: Averages,
    /// It takes all fields that the others have left, so it must stand last.
    #[serde(flatten)]
    pub values: Averages,
}

/// The values at one temperature, or their standard errors.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Averages {
    #[serde(flatten)]
    pub quantities: Quantities,
    #[serde(flatten)]
    pub measured: Measured,
}

/// The `shaped` mean says whether density matrices are complex. The double occupancy is among the quantities already.
fn measured(mean: &Mean, shaped: &Mean) -> Measured {
    let quantity = |k: usize| {
        let (observable, measurement) = &mean.observables[k];
        let quantity = Quantity::inline(
            *observable,
            measurement,
            Quantity::is_real(&shaped.observables[k].1),
            &mean.sublattices[k],
        );
        (*observable != Observable::DoubleOccupancy).then(|| (<&str>::from(observable).to_owned(), quantity))
    };
    let expected = Some(&mean.expectations).filter(|all| !all.is_empty());
    let expected = expected.map(|all| (EXPECT.to_owned(), Quantity::expectations(all.iter().cloned())));
    Measured((0..mean.observables.len()).filter_map(quantity).chain(expected).collect())
}

impl ThermalEntry {
    /// The `means` are the values and their errors.
    pub fn new(at: Thermodynamics, ensemble: &str, means: Option<&[Mean; 2]>) -> Self {
        let [values, errors] = [(at.values, 0), (at.errors, 1)].map(|(quantities, k)| Averages {
            quantities,
            measured: means.map(|means| measured(&means[k], &means[0])).unwrap_or_default(),
        });
        Self { temperature: at.temperature, ensemble: Some(ensemble.to_owned()), errors, values }
    }
}
