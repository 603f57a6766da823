//! `chern` in `measure`.

use fci::tasks::chern::{self, ChernSettings};
use fci::{Problem, Solution};
use hilbert::System;

use super::task::{Number, Task};
use crate::failure::Result;
use crate::figures::Figure;
use crate::figures::abscissa::{Abscissa, energy_unit};
use crate::job::reader::Reader;
use crate::record::{Record, TaskResults};

const NAME: &str = "chern";

pub struct Chern;

impl Task for Chern {
    fn measures(&self) -> Vec<&'static str> {
        vec![NAME]
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        Ok(if reader.measured.contains(&NAME) {
            problem.with_task(ChernSettings::default())
        } else {
            problem
        })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        results.chern = solution.outcome::<chern::Chern>().as_deref().copied();
    }

    fn numbers(&self, record: &Record) -> Vec<Number> {
        let number = |name, is_whole, value: fn(chern::Chern) -> f64| Number {
            name,
            is_whole,
            value: record.tasks.chern.map(value),
            is_asked: record.tasks.chern.is_some(),
        };
        vec![
            number("Chern number", true, |own| own.number as f64),
            number("least gap", false, |own| own.least_gap),
        ]
    }

    fn text(&self, record: &Record) -> Option<String> {
        let chern::Chern { number, least_gap, .. } = record.tasks.chern?;
        Some(format!("Chern number: {number}, with a least gap of {}\n", hilbert::text::energy(least_gap)))
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        let unit = energy_unit(system, records[0]);
        let Some(sweep) = Abscissa::new(records, unit) else { return Ok(Vec::new()) };
        let chart = |title, label: &str, value: fn(chern::Chern) -> f64| {
            sweep.chart(title, label, sweep.series("", &|record| record.tasks.chern.map(value)))
        };
        Figure::of_charts([
            ("sweep-chern", chart("Chern number", "C", |own| own.number as f64)),
            (
                "sweep-least_gap",
                chart("Least gap over all twists", &format!("gap / {unit}"), |own| own.least_gap),
            ),
        ])
    }
}
