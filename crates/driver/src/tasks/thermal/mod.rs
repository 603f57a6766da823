//! The `[thermal]` table.

mod curves;
mod keys;

use fci::tasks::thermal;
use fci::tasks::thermal::{ThermalMeans, ThermalPlan};
use fci::{Plan, Problem, Solution};
use serde_json::json;

use super::task::{Outline, Task};
use crate::failure::Result;
use crate::job::document::Document;
use crate::job::keys::Keys;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::record::{Dataset, Record, TaskResults, ThermalEntry, count_json};

pub struct Thermal;

/// An ensemble as a line for people.
pub fn describe(ensemble: &ThermalPlan) -> String {
    let [states, dimension] = [ensemble.states(), ensemble.entries()].map(count_json);
    let (exact, sampled) = (ensemble.diagonalized_blocks(), ensemble.sampled_blocks());
    format!(
        "Ensemble: {states} states, from {exact} exact and {sampled} sampled sectors, of dimensions up to {dimension}."
    )
}

impl Task for Thermal {
    fn keys(&self) -> Option<Keys> {
        Some(Keys { table: "thermal", groups: &[keys::key::ALL, operators::measured::ALL] })
    }

    fn chooses_electrons(&self, document: &Document) -> bool {
        keys::is_grand(document)
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        let Some(settings) = keys::read(reader, &problem)? else { return Ok(problem) };
        Ok(keys::means(reader, &settings)?.into_iter().fold(problem.with_task(settings), Problem::with_task))
    }

    fn outline(&self, plan: &Plan) -> Option<Outline> {
        let ensemble = plan.task::<ThermalPlan>()?;
        let [states, dimension] = [ensemble.states(), ensemble.entries()].map(count_json);
        let (exact, sampled, line) =
            (ensemble.diagonalized_blocks(), ensemble.sampled_blocks(), describe(ensemble));
        let json = json!({"states": states, "exact_sectors": exact, "sampled_sectors": sampled, "dimension": dimension});
        Some(Outline { name: "thermal", json, line })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        let Some((thermal, ensemble)) =
            solution.outcome::<thermal::Thermal>().zip(solution.plan.task::<ThermalPlan>())
        else {
            return;
        };
        let means = solution.outcome::<ThermalMeans>();
        let entry = |(k, &at): (usize, &_)| {
            ThermalEntry::new(at, keys::name(ensemble.kind()), means.as_ref().map(|means| &means.0[k]))
        };
        results.thermal = Some(thermal.0.iter().enumerate().map(entry).collect());
    }

    fn text(&self, record: &Record) -> Option<String> {
        Some(self.table(&[record])?.table.text() + &curves::describe_means(record.tasks.thermal.as_ref()?))
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        curves::dataset(records)
    }
}
