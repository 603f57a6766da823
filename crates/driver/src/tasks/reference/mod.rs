//! The reference energy and the correlation energy, which a molecule asks for by itself.

use fci::Solution;
use fci::tasks::reference::{CompareWithReference, Correlation};
use hilbert::System;

use super::task::{Number, Task};
use crate::failure::Result;
use crate::figures::Figure;
use crate::figures::abscissa::{Abscissa, energy_unit};
use crate::record::{Record, TaskResults};

pub struct Reference;

impl Task for Reference {
    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        if solution.plan.task::<CompareWithReference>().is_some() {
            let known = solution.outcome::<Correlation>().map_or(Correlation::default(), |known| *known);
            (results.reference_energy, results.correlation_energy) =
                (Some(known.reference_energy), Some(known.energy));
        }
    }

    fn numbers(&self, record: &Record) -> Vec<Number> {
        vec![Number {
            name: "correlation energy",
            value: record.tasks.correlation_energy.flatten(),
            is_asked: false,
            is_whole: false,
        }]
    }

    fn text(&self, record: &Record) -> Option<String> {
        let Some(reference) = record.tasks.reference_energy?.map(hilbert::text::energy) else {
            return Some("no reference energy: the orbitals are self-consistent for no determinant of these electrons\n".to_owned());
        };
        let lacking = "no correlation energy: no state here has the reference's spin and irrep";
        Some(format!(
            "reference energy: {reference}\n{}\n",
            self.numbers(record)[0].line().as_deref().unwrap_or(lacking)
        ))
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        let unit = energy_unit(system, records[records.len() - 1]);
        let chart = Abscissa::new(records, unit).and_then(|sweep| {
            let curves = sweep.series("", &|record| record.tasks.correlation_energy.flatten());
            sweep.chart("Correlation energy", &format!("correlation energy / {unit}"), curves)
        });
        Figure::of_charts([("sweep-correlation_energy", chart)])
    }
}
