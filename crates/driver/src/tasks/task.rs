//! What the program asks of a task. Each method is asked for every job, and does nothing for one without the task.

use fci::{Plan, Problem, Solution};
use hilbert::System;
use serde_json::Value;

use crate::failure::Result;
use crate::figures::{Figure, of_dataset};
use crate::job::changes::Change;
use crate::job::document::Document;
use crate::job::keys::Keys;
use crate::job::reader::Reader;
use crate::record::{Dataset, Record, Table, TaskResults};

/// With up to so many rows for each point, a task's table is printed as that of the sweep.
const FEW_ROWS: usize = 8;

pub trait Task: Sync {
    /// The task's own table in a job, if it has one.
    fn keys(&self) -> Option<Keys> {
        None
    }

    /// The names that ask for it in `measure`.
    fn measures(&self) -> Vec<&'static str> {
        Vec::new()
    }

    /// Whether a job with its table may be swept.
    fn can_be_swept(&self) -> bool {
        true
    }

    /// Whether it lets this job leave its electrons unsaid.
    fn chooses_electrons(&self, _: &Document) -> bool {
        false
    }

    /// Adds the task to the problem, if the job asks for it.
    fn read(&self, _: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        Ok(problem)
    }

    /// Writes the defaults that only the plan knows into the job's `echo`, and returns those that have changed since
    /// earlier releases.
    fn fill_in(&self, _: &Plan, _echo: &mut Value) -> Option<Change> {
        None
    }

    /// What `check` says of it.
    fn outline(&self, _: &Plan) -> Option<Outline> {
        None
    }

    /// Puts its outcome into the result.
    fn record(&self, solution: &Solution, results: &mut TaskResults);

    /// The energies that it gives a point once. They become columns of a sweep's table, so every point has the same names.
    fn numbers(&self, _: &Record) -> Vec<Number> {
        Vec::new()
    }

    /// Its curves at these points. They become its CSV file, and by default its table and its figures.
    fn dataset<'a>(&self, _: &[&'a Record]) -> Option<Dataset<'a>> {
        None
    }

    /// A table of several points, for the report and for Python.
    fn table(&self, records: &[&Record]) -> Option<Section> {
        let dataset = self.dataset(records)?;
        let [title, caption] = dataset.layout.heading?;
        let stands_for_points = dataset.curves.iter().all(|curve| curve.x.len() <= FEW_ROWS);
        Some(Section {
            title,
            caption,
            table: dataset.table(records),
            file: dataset.file_name(),
            stands_for_points,
        })
    }

    /// What is printed of one point. By default those are its numbers, or else its table.
    fn text(&self, record: &Record) -> Option<String> {
        let lines = self.numbers(record).iter().filter_map(Number::line).map(|line| line + "\n").collect();
        Some(self.table(&[record]).map_or(lines, |section| section.table.text()))
    }

    /// A paragraph for the top of the report.
    fn summary(&self, _: &Record) -> Option<String> {
        None
    }

    /// The `system` is that of the last point.
    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        self.dataset(records).map_or(Ok(Vec::new()), |dataset| of_dataset(&dataset, system, records))
    }

    /// Whether its figures stand in place of those of the states.
    fn replaces_figures(&self, _: &Record) -> bool {
        false
    }
}

/// A field of the plan's JSON, and the same as a line for people.
pub struct Outline {
    pub name: &'static str,
    pub json: Value,
    pub line: String,
}

pub struct Number {
    pub name: &'static str,
    pub value: Option<f64>,
    /// Whether the job names it, and does not just get it.
    pub is_asked: bool,
    /// It is written without a fraction.
    pub is_whole: bool,
}

impl Number {
    pub fn line(&self) -> Option<String> {
        Some(format!("{}: {}", self.name, hilbert::text::energy(self.value?)))
    }
}

pub struct Section {
    pub title: &'static str,
    pub caption: &'static str,
    pub table: Table,
    /// This file has all of its rows.
    pub file: String,
    /// Whether it is short enough to be printed at the end of a sweep, in place of the table of points.
    pub stands_for_points: bool,
}
