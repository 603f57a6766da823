//! The `[thermal]` table.

mod curves;
mod keys;

use fci::tasks::thermal;
use fci::tasks::thermal::ThermalPlan;
use fci::{Plan, Problem, Solution};
use serde_json::json;

use super::task::{Outline, Task};
use crate::failure::Result;
use crate::job::document::Document;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::record::{Dataset, Record, TaskResults, count_json};

pub struct Thermal;

impl Task for Thermal {
    fn keys(&self) -> Option<Keys> {
        Some(Keys { table: "thermal", groups: &[keys::key::ALL] })
    }

    fn chooses_electrons(&self, document: &Document) -> bool {
        keys::is_grand(document)
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        Ok(keys::read(reader, &problem.settings)?.into_iter().fold(problem, Problem::with_task))
    }

    fn outline(&self, plan: &Plan) -> Option<Outline> {
        let ensemble = plan.task::<ThermalPlan>()?;
        let [states, dimension] = [ensemble.states(), ensemble.entries()].map(count_json);
        let (exact, sampled) = (ensemble.diagonalized_blocks(), ensemble.sampled_blocks());
        let line = format!(
            "Ensemble: {states} states, from {exact} exact and {sampled} sampled sectors, of dimensions up to {dimension}."
        );
        let json = json!({"states": states, "exact_sectors": exact, "sampled_sectors": sampled, "dimension": dimension});
        Some(Outline { name: "thermal", json, line })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        results.thermal = solution.outcome::<thermal::Thermal>().map(|thermal| thermal.0.clone());
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        curves::dataset(records)
    }
}
