//! Observables of the states that a search has found, and their export.

mod lattice;
mod observables;
mod sparse;
mod state;

use std::time::Instant;

use serde_json::{Map, Value};

use self::state::Eigenstate;
use crate::failure::Failure;
use crate::output::Arrays;
use crate::plan::Plan;
use crate::solve::Search;

pub struct Measurements {
    /// The observables of each state by name.
    pub states: Vec<Map<String, Value>>,
    pub seconds: f64,
}

/// Also returns the first file that could not be written. Such a failure must not cost the result.
pub fn measure(
    plan: &Plan<'_>,
    search: &Search,
    arrays: Option<&Arrays<'_>>,
) -> (Measurements, Option<Failure>) {
    let (job, started, mut failure) = (plan.job, Instant::now(), None);
    let mut results = vec![Map::new(); search.found.len()];
    // Partners share a vector, and so its measurement.
    for kept in search.vectors.iter().filter(|_| job.needs_vectors()) {
        let state = (!job.solver.is_sparse()).then(|| Eigenstate::new(plan, kept));
        let measured = state.as_ref().map(|state| observables::Measured::new(job, state));
        let partners = search
            .found
            .iter()
            .enumerate()
            .filter(|(_, found)| (found.channel, found.column) == (kept.channel, kept.column));
        for (index, found) in partners {
            let operation = &plan.part(found.channel).partners[found.partner].operation;
            let outcomes = match &measured {
                Some(measured) => {
                    job.observables.iter().map(|&observable| measured.value(observable, operation)).collect()
                }
                None => sparse::outcomes(plan, kept, operation),
            };
            for (observable, outcome) in job.observables.iter().zip(outcomes) {
                let value = match (outcome, arrays) {
                    (observables::Outcome::Inline(value), _) => value,
                    (observables::Outcome::Array(tensor), Some(arrays)) => arrays
                        .tensor(observable.name(), index, &tensor)
                        .map_err(|error| _ = failure.get_or_insert(error))
                        .ok()
                        .into(),
                    (observables::Outcome::Array(_), None) => Value::Null,
                };
                results[index].insert(observable.name().to_owned(), value);
            }
            if let Some((arrays, state)) = arrays.zip(state.as_ref()).filter(|_| job.output.vectors) {
                let written = state.with_image(operation, |basis, x| arrays.vector(index, basis, x));
                results[index].insert(
                    "vector".to_owned(),
                    written.map_err(|error| _ = failure.get_or_insert(error)).ok().into(),
                );
            }
        }
    }
    (Measurements { states: results, seconds: started.elapsed().as_secs_f64() }, failure)
}
