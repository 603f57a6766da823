//! One time of a result.

use fci::Settings;
use fci::tasks::evolution::Instant;
use serde::{Deserialize, Serialize};

use super::measured::{CURRENT, ENTANGLEMENT, EXPECT, Measured, Quantity};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EvolutionEntry {
    pub time: f64,
    pub energy: f64,
    pub return_probability: f64,
    pub error: f64,
    pub norm_drift: f64,
    pub energy_drift: Option<f64>,
    /// It takes all fields that the others have left, so it must stand last.
    #[serde(flatten)]
    pub measured: Measured,
}

impl EvolutionEntry {
    pub fn new(instant: &Instant, settings: &Settings) -> Self {
        let &Instant { time, energy, return_probability, error, norm_drift, energy_drift, .. } = instant;
        let observables = settings.observables.iter().zip(&instant.observables).zip(&instant.sublattices);
        let observables = observables.map(|((&observable, value), sublattices)| {
            (observable.into(), Quantity::inline(observable, value, false, sublattices))
        });
        let names = settings.expectations.iter().map(|named| named.0.clone());
        let others = [
            (!instant.expectations.is_empty())
                .then(|| (EXPECT, Quantity::expectations(names.zip(instant.expectations.iter().copied())))),
            instant.current.clone().map(|current| (CURRENT, Quantity::List(current))),
            instant.entanglement.clone().map(|own| (ENTANGLEMENT, Quantity::Entanglement(own))),
        ];
        let measured = observables
            .chain(others.into_iter().flatten())
            .map(|(name, value): (&str, _)| (name.to_owned(), value));
        Self {
            time,
            energy,
            return_probability,
            error,
            norm_drift,
            energy_drift,
            measured: Measured(measured.collect()),
        }
    }
}
