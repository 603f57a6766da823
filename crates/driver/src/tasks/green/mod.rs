//! The `[green]` table.

mod curves;
mod keys;

use fci::tasks::green::GreenPlan;
use fci::{Plan, Problem, Solution};
use hilbert::System;
use serde_json::json;

use super::task::{Outline, Task};
use crate::failure::Result;
use crate::figures::Figure;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::record::{Dataset, Record, TaskResults, count_json};

pub struct Green;

impl Task for Green {
    fn keys(&self) -> Option<Keys> {
        Some(Keys { table: "green", groups: &[keys::key::ALL] })
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        Ok(keys::read(reader)?.into_iter().fold(problem, Problem::with_task))
    }

    fn outline(&self, plan: &Plan) -> Option<Outline> {
        let GreenPlan { aim, runs, width, entries, .. } = plan.task()?;
        let (modes, dimension) = (aim.modes(), count_json(*entries));
        let line = format!(
            "Green's function: {modes} modes, from up to {runs} band Lanczos runs for each state, with up to {width} starts, in dimensions up to {dimension}."
        );
        let json = json!({"modes": modes, "runs": runs, "starts": width, "dimension": dimension});
        Some(Outline { name: "green", json, line })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        results.green = solution.outcome();
    }

    fn text(&self, record: &Record) -> Option<String> {
        record.tasks.green.as_deref().map(curves::describe)
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        curves::dataset(records)
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        curves::figures(system, records)
    }
}
