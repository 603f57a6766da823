//! The `[evolution]` table.

mod curves;
mod keys;

use fci::tasks::evolution;
use fci::tasks::evolution::EvolutionPlan;
use fci::{Plan, Problem, Solution};
use hilbert::System;
use serde_json::json;

use super::task::{Outline, Section, Task};
use crate::failure::Result;
use crate::figures::{Figure, of_dataset};
use crate::job::document::Document;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::record::{Dataset, EvolutionEntry, Record, TaskResults, count_json};

pub struct Evolution;

impl Task for Evolution {
    fn keys(&self) -> Option<Keys> {
        Some(Keys { table: "evolution", groups: &[keys::key::ALL] })
    }

    fn chooses_electrons(&self, document: &Document) -> bool {
        document.get("evolution", "start").is_some()
            || (document.has_a_start && document.header("evolution").is_some())
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        if reader.document.header("evolution").is_some() { keys::read(reader, problem) } else { Ok(problem) }
    }

    fn outline(&self, plan: &Plan) -> Option<Outline> {
        let EvolutionPlan { entries, products, .. } = plan.task()?;
        let [dimension, products] = [*entries, products.ceil()].map(count_json);
        let line =
            format!("Evolution: about {products} products with H, in a dimension of up to {dimension}.");
        Some(Outline { name: "evolution", json: json!({"dimension": dimension, "products": products}), line })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        let entries = |all: &evolution::Evolution| {
            all.instants.iter().map(|instant| EvolutionEntry::new(instant, &solution.plan.settings)).collect()
        };
        results.evolution = solution.outcome().as_deref().map(entries);
    }

    /// A sweep's table has the last time of each point.
    fn table(&self, records: &[&Record]) -> Option<Section> {
        let table = curves::table_of_last(records)?;
        Some(Section {
            title: "Evolution",
            caption: "Each row is the last time of its point.",
            table,
            file: "evolution.csv".to_owned(),
            stands_for_points: true,
        })
    }

    fn text(&self, record: &Record) -> Option<String> {
        record.tasks.evolution.as_deref().map(curves::describe)
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        curves::dataset(records)
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        let Some(dataset) = self.dataset(records) else { return Ok(Vec::new()) };
        Ok(of_dataset(&dataset, system, records)?
            .into_iter()
            .chain(curves::figures(system, records[records.len() - 1])?)
            .collect())
    }
}
