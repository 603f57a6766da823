//! The result of a job. Its JSON is a stored format: fields may be added, never changed.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use crate::escape;
use crate::job::{Molecule, System};
use crate::measure::Measurements;
use crate::plan::{Plan, Probe};
use crate::solve::{Found, Search, Shortfall};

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
    pub converged: bool,
    pub dimension: Value,
    pub iterations: usize,
    pub matvecs: u64,
    pub threads: usize,
    pub ranks: usize,
    pub seconds: Seconds,
    pub states: Vec<State>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub significant_entries: Option<usize>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub escape: Option<escape::Summary>,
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
    pub momentum: Option<Vec<Option<i64>>>,
    pub irrep: Value,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parities: Option<usize>,
    pub degenerate: bool,
    /// The observables, by name.
    #[serde(flatten)]
    pub measured: Map<String, Value>,
}

/// An integer where a float holds it exactly.
pub fn count_json(count: f64) -> Value {
    if count < 2f64.powi(53) { (count as u64).into() } else { count.into() }
}

pub fn irrep_json(irrep: Option<&fock::Irrep>) -> Value {
    match irrep {
        Some(fock::Irrep::Mulliken(label)) => label.as_str().into(),
        Some(fock::Irrep::Number(number)) => (*number).into(),
        None => Value::Null,
    }
}

/// A JSON label as a table's cell.
pub fn cell(value: &Value) -> Option<String> {
    (!value.is_null()).then(|| value.as_str().map_or_else(|| value.to_string(), str::to_owned))
}

impl State {
    fn new(plan: &Plan<'_>, found: &Found, mut measured: Map<String, Value>) -> Self {
        if let Some(sparse) = found.sparse {
            measured.extend([
                ("nonzeros".to_owned(), sparse.nonzeros.into()),
                ("error_estimate".to_owned(), sparse.error_estimate.into()),
            ]);
        }
        let partner = &plan.part(found.channel).partners[found.partner];
        Self {
            energy: found.energy,
            residual: found.residual,
            spin_squared: found.spin_squared,
            momentum: partner.label.momentum.clone(),
            irrep: irrep_json(
                partner.label.irrep.as_ref().or(found.irrep.and_then(|irrep| partner.irreps.get(irrep))),
            ),
            parities: partner.label.parities,
            degenerate: found.degenerate,
            measured,
        }
    }
}

impl Shortfall {
    pub fn advice(self) -> &'static str {
        match self {
            Self::Iterations => "not converged within `max_iterations`, so lower states may exist; raise it",
            Self::Rounding => {
                "not converged: rounding allows no smaller residual at this scale of energy; raise `tolerance`"
            }
            Self::Memory => {
                "not converged: the tables are full; the energies are upper bounds, and more `memory` would lower them"
            }
            Self::Symmetry => {
                "not converged: states of another spin or irrep could not be kept out; lower `tolerance`"
            }
        }
    }
}

impl Record {
    pub fn new(plan: &Plan<'_>, search: &Search, measured: Measurements) -> Self {
        let effort = &search.effort;
        let states: Vec<State> = search
            .found
            .iter()
            .zip(measured.states)
            .map(|(found, measured)| State::new(plan, found, measured))
            .collect();
        let mut notes = plan.job.notes.texts();
        notes.extend(search.shortfall.map(|shortfall| shortfall.advice().to_owned()));
        if let (System::Molecule(Molecule { stated_irrep: Some(stated), .. }), Some(lowest)) =
            (&plan.job.system, states.first())
            && lowest.irrep != *stated
            && !lowest.degenerate
        {
            notes.push(format!("the lowest state has irrep {}, not the {stated} that ISYM suggests; set `irrep` to stay in one", lowest.irrep));
        }
        if plan.job.solver.is_sparse() && search.found.iter().any(|state| state.mixes_spins(plan)) {
            notes.push("sparse storage does not separate spins, and a state here mixes several: its level is degenerate, or not resolved".to_owned());
        }
        if !plan.job.observables.is_empty() {
            let is_open =
                |last: &Found| last.unprobed.is_some() || plan.probe(last.channel) == Probe::Impossible;
            if states.iter().any(|state| state.degenerate) {
                notes.push(
                    "the observables of a state marked degenerate depend on the choice of basis in its level"
                        .to_owned(),
                );
            } else if search.found.last().is_some_and(is_open) {
                notes.push("the last state may have a degenerate partner, and its observables would then depend on the choice of basis".to_owned());
            }
        }
        Self {
            format: FORMAT,
            version: VERSION.to_owned(),
            job: plan.job.echo.clone(),
            sweep: plan.job.swept.clone(),
            converged: search.shortfall.is_none(),
            dimension: count_json(plan.dimension),
            iterations: effort.iterations,
            matvecs: (effort.matvecs - 1e-6).ceil() as u64,
            threads: plan.budget.threads,
            ranks: plan.budget.ranks,
            seconds: Seconds {
                setup: effort.setup_seconds,
                apply: effort.apply_seconds,
                measure: plan.job.needs_vectors().then_some(measured.seconds),
                total: search.seconds(),
            },
            states,
            significant_entries: search.significant_entries,
            escape: None,
            notes,
        }
    }

    pub fn json(&self) -> String {
        serde_json::to_string(self).expect("a record has only text keys") + "\n"
    }
}
