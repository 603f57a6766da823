//! The `[spectrum]` table.

mod figures;
mod keys;
mod text;

use fci::tasks::spectrum::SpectrumPlan;
use fci::{Plan, Problem, Solution};
use hilbert::System;
use lattice::OnLattice;
use serde_json::{Value, json};

use super::task::{Outline, Task};
use crate::failure::Result;
use crate::figures::Figure;
use crate::job::changes::Change;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::record::{Dataset, Record, TaskResults, count_json};

pub struct Spectrum;

impl Task for Spectrum {
    fn keys(&self) -> Option<Keys> {
        Some(Keys { table: "spectrum", groups: &[keys::key::ALL] })
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        Ok(keys::read(reader)?.into_iter().fold(problem, Problem::with_task))
    }

    fn fill_in(&self, plan: &Plan, echo: &mut Value) -> Option<Change> {
        let now =
            plan.task::<SpectrumPlan>().filter(|_| echo["spectrum"]["broadening"].is_null())?.aim.broadening;
        echo["spectrum"]["broadening"] = now.into();
        let (was, cause) =
            (plan.system.graph().map_or(0.01, |_| 0.1), "the default broadening now follows the scale of H");
        (now != was).then(|| {
            Change::of_meaning(
                "spectrum.broadening",
                was,
                cause,
                format!("broadening = {was} under [spectrum]"),
            )
        })
    }

    fn outline(&self, plan: &Plan) -> Option<Outline> {
        let &SpectrumPlan { curves, runs, entries, ref ensemble, .. } = plan.task()?;
        let dimension = count_json(entries);
        let line = match ensemble {
            Some(ensemble) => {
                format!("Spectrum: {curves} curves, at a temperature. {}", super::thermal::describe(ensemble))
            }
            None => format!(
                "Spectrum: {curves} curves, from up to {runs} Lanczos runs for each ground state, in dimensions up to {dimension}."
            ),
        };
        Some(Outline {
            name: "spectrum",
            json: json!({"curves": curves, "runs": runs, "dimension": dimension}),
            line,
        })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        results.spectrum = solution.outcome();
    }

    fn text(&self, record: &Record) -> Option<String> {
        record.tasks.spectrum.as_deref().map(text::describe)
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        text::dataset(records)
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        figures::figures(system, records[records.len() - 1]).into_iter().map(Figure::named).collect()
    }
}
