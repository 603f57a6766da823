//! The fields that tasks add to a result. A new task adds its own here.

use std::sync::Arc;

use fci::tasks::escape::{Experiment, Summary};
use fci::tasks::green::Green;
use fci::tasks::magnetization::MagnetizationStep;
use fci::tasks::spectrum::Spectrum;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::evolution::EvolutionEntry;
use super::thermal::ThermalEntry;
use fci::tasks::chern::Chern;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TaskResults {
    #[serde(skip_serializing_if = "Map::is_empty")]
    pub gaps: Map<String, Value>,
    /// A molecule has these two, though they may be null.
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub reference_energy: Option<Option<f64>>,
    #[serde(deserialize_with = "present", skip_serializing_if = "Option::is_none")]
    pub correlation_energy: Option<Option<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub escape: Option<Summary>,
    /// The histories of the trials go only into a table and the figures.
    #[serde(skip)]
    pub experiment: Option<Arc<Experiment>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub spectrum: Option<Arc<Spectrum>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub thermal: Option<Vec<ThermalEntry>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub magnetization_curve: Option<Vec<MagnetizationStep>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub green: Option<Arc<Green>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub chern: Option<Chern>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub evolution: Option<Vec<EvolutionEntry>>,
    /// While a result is read, this holds its other fields.
    #[serde(flatten, skip_serializing)]
    pub(super) rest: Map<String, Value>,
}

/// Tells a null from a field that is absent.
fn present<'de, D: serde::Deserializer<'de>>(deserializer: D) -> Result<Option<Option<f64>>, D::Error> {
    Deserialize::deserialize(deserializer).map(Some)
}

impl TaskResults {
    /// What the table at the end of a sweep needs.
    pub fn brief(&self) -> Self {
        Self {
            spectrum: None,
            green: None,
            evolution: self.evolution.as_deref().map(last_of),
            experiment: None,
            ..self.clone()
        }
    }
}

/// The last time, with only its single numbers.
fn last_of(entries: &[EvolutionEntry]) -> Vec<EvolutionEntry> {
    let mut last = Vec::from_iter(entries.last().cloned());
    last.iter_mut().for_each(|entry| entry.measured.keep_numbers());
    last
}
