//! The result of a job. Its JSON is a stored format: fields may be added, never changed.

use std::io;
use std::io::Write;

use fci::Trace;
use serde::de::Error;
use std::collections::BTreeSet;

use serde::{Deserialize, Deserializer, Serialize};
use serde_json::{Map, Value};

use super::measured::{Estimates, Measured};
use super::tasks::TaskResults;
use crate::job::reader::Derived;

pub const FORMAT: u32 = 1;
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub format: u32,
    pub version: String,
    pub job: Value,
    /// The values of the swept keys.
    #[serde(default, skip_serializing_if = "Map::is_empty")]
    pub sweep: Map<String, Value>,
    /// What the `label` among those is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub label_name: Option<String>,
    /// The keys among those that the sweep takes a mean over.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub mean_over: Vec<String>,
    pub converged: bool,
    pub dimension: Value,
    #[serde(flatten)]
    pub derived: Derived,
    pub iterations: usize,
    pub matvecs: u64,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub methods: BTreeSet<fci::Method>,
    pub threads: usize,
    pub ranks: usize,
    pub seconds: Seconds,
    pub states: Vec<State>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub significant_entries: Option<usize>,
    #[serde(flatten)]
    pub tasks: TaskResults,
    pub notes: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Seconds {
    pub setup: f64,
    pub apply: f64,
    /// Observables and exported arrays, if the job has any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub measure: Option<f64>,
    pub total: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct State {
    pub energy: f64,
    pub residual: f64,
    pub spin_squared: Option<f64>,
    /// The number of fermions, or of bosons, where it is conserved and the job does not name `up` and `down`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub electrons: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub particles: Option<usize>,
    /// The same for Sz.
    #[serde(rename = "Sz", default, skip_serializing_if = "Option::is_none")]
    pub sz: Option<f64>,
    pub momentum: Option<Vec<Option<i64>>>,
    pub irrep: Value,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub irrep_name: Option<String>,
    /// A molecule's states also say how far they lie above the first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excitation_energy: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excitation_ev: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parities: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spin_flip: Option<i8>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub particle_hole: Option<i8>,
    pub degenerate: bool,
    #[serde(flatten)]
    pub sparse: Estimates,
    /// It takes all fields that the others have left, so it must stand last.
    #[serde(flatten)]
    pub measured: Measured,
}

/// A finished point.
#[derive(Clone, Serialize, Deserialize)]
pub struct Point {
    #[serde(deserialize_with = "tasks_first")]
    pub record: Record,
    pub history: Vec<Trace>,
}

/// Serde reads flattened fields through a buffer of several times their size. The long lists are those of the tasks, so
/// here it is the rest of the record that goes through the buffer.
fn tasks_first<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Record, D::Error> {
    let mut tasks = TaskResults::deserialize(deserializer)?;
    let rest = Record::deserialize(std::mem::take(&mut tasks.rest)).map_err(D::Error::custom)?;
    Ok(Record { tasks, ..rest })
}

/// Converts hartree to electronvolts, by CODATA 2018.
pub fn in_ev(hartree: f64) -> f64 {
    27.211386245988 * hartree
}

/// An integer where a float holds it exactly.
pub fn count_json(count: f64) -> Value {
    if count < 2f64.powi(53) { (count as u64).into() } else { count.into() }
}

pub fn sign(parity: hilbert::Parity) -> i8 {
    parity.sign() as i8
}

pub fn irrep_json(irrep: Option<&hilbert::Irrep>) -> Value {
    match irrep {
        Some(hilbert::Irrep::Mulliken(label)) => label.as_str().into(),
        Some(hilbert::Irrep::Number(number)) => (*number).into(),
        _ => Value::Null,
    }
}

/// A JSON label as a table's cell.
pub fn cell(value: &Value) -> Option<String> {
    (!value.is_null()).then(|| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
}

impl State {
    /// By name, where that is known.
    pub fn irrep_text(&self) -> Option<String> {
        self.irrep_name.clone().or(cell(&self.irrep))
    }
}

impl Record {
    /// The key of `[sector]` that gives the number of all particles, if the job has one.
    pub fn number_key(&self) -> Option<&'static str> {
        ["electrons", "particles"].into_iter().find(|&key| !self.job["sector"][key].is_null())
    }

    pub fn leaves_number_open(&self) -> bool {
        self.number_key().is_some_and(|key| self.job["sector"][key].is_string())
    }

    /// With its first two states and any open number of particles, and without its long lists.
    pub fn brief(&self) -> Self {
        let key = self.number_key().filter(|_| self.leaves_number_open());
        let job =
            key.map_or(Value::Null, |key| serde_json::json!({"sector": {key: self.job["sector"][key]}}));
        let mut brief = Self { job, tasks: self.tasks.brief(), ..self.clone() };
        brief.states.truncate(2);
        for state in &mut brief.states {
            state.sparse.rounds = None;
            state.measured.keep_numbers();
        }
        brief
    }

    /// Writes the record as one line.
    pub fn write_json(&self, out: &mut impl Write) -> io::Result<()> {
        serde_json::to_writer(&mut *out, self)?;
        out.write_all(b"\n")
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("a record has only text keys") + "\n"
    }
}
