//! The `[escape]` table.

mod figures;

use fci::tasks::escape;
use fci::tasks::escape::{Experiment, Summary};
use fci::{Problem, Solution};
use hilbert::System;

use super::task::Task;
use crate::failure::Result;
use crate::figures::Figure;
use crate::job::declare::keys;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::job::values::{count, positive};
use crate::record::{Curve, Dataset, Layout, Record, Spacing, TaskResults, Variable};

keys! { mod key:
    trials() -> usize = or(100, count(1..=100_000));
    perturbation() -> f64 = or(1e-6, positive);
    tolerance() -> f64 = or(1e-6, positive);
}

/// The histories of the trials take the place of the solver's.
const LAYOUT: Layout = Layout {
    name: "history",
    heading: None,
    abscissa: Variable { name: "iteration", title: "Iteration", label: "iteration", dimension: 0 },
    symbol: "iteration",
    key: "solver.max_iterations",
    spacing: Spacing::Integers,
    quantities: &[
        Variable { name: "e_vec", title: "Error of the vectors", label: "e_vec", dimension: 0 },
        Variable { name: "e_obj", title: "Error of the objective", label: "e_obj", dimension: 0 },
    ],
};

pub struct Escape;

impl Task for Escape {
    fn keys(&self) -> Option<Keys> {
        Some(Keys { table: "escape", groups: &[key::ALL] })
    }

    fn can_be_swept(&self) -> bool {
        false
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        if reader.document.header("escape").is_none() {
            return Ok(problem);
        }
        let mut table = reader.table("escape");
        Ok(problem.with_task(escape::Escape {
            trials: key::trials(&mut table)?,
            perturbation: key::perturbation(&mut table)?,
            tolerance: key::tolerance(&mut table)?,
        }))
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        results.experiment = solution.outcome::<Experiment>();
        results.escape = results.experiment.as_ref().map(|experiment| experiment.summary.clone());
    }

    fn text(&self, record: &Record) -> Option<String> {
        self.summary(record)
    }

    fn summary(&self, record: &Record) -> Option<String> {
        record.tasks.escape.as_ref().map(describe)
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        let record = *records.first()?;
        let curve = |(trial, history): (usize, &Vec<[f64; 2]>)| Curve {
            record,
            labels: vec![("trial", trial.to_string())],
            x: (0..history.len()).map(|step| step as f64).collect(),
            values: [0, 1].map(|k| history.iter().map(|errors| errors[k]).collect()).into(),
            errors: None,
        };
        Dataset::new(&LAYOUT, record.tasks.experiment.as_ref()?.histories.iter().enumerate().map(curve))
    }

    fn figures(&self, _: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        records[0].tasks.experiment.as_deref().map_or(Ok(Vec::new()), figures::figures)
    }

    fn replaces_figures(&self, record: &Record) -> bool {
        record.tasks.experiment.is_some()
    }
}

fn describe(summary: &Summary) -> String {
    let converged: Vec<_> = summary.trials.iter().filter(|trial| trial.converged).collect();
    let iterations = || summary.trials.iter().map(|trial| trial.iterations);
    let (least, most) = (iterations().min().unwrap_or(0), iterations().max().unwrap_or(0));
    let mut rates: Vec<f64> = converged.iter().filter_map(|trial| trial.rate).collect();
    rates.sort_by(f64::total_cmp);
    let describe = |rate: &f64| format!("{:.5} measured (median)", (1.0 - rate) / summary.step);
    let measured = rates.get(rates.len() / 2).map_or("not measured".to_owned(), describe);
    let [reached, all] = [converged.len(), summary.trials.len()];
    let predicted = (1.0 - summary.predicted_rate) / summary.step;
    let took = format!("they took {least} to {most} iterations of step {:.3e}", summary.step);
    let rate = format!("(1 - rate) / step: {measured}, {predicted:.5} predicted");
    format!("{reached} of {all} trials reached the minimum; {took}.\n{rate}.\n")
}
