//! `charge_gap`, `spin_gap` and `pair_binding` in `measure`.

use fci::tasks::gaps;
use fci::tasks::gaps::{Gap, GapSettings};
use fci::{Problem, Solution};
use hilbert::System;
use itertools::Itertools;
use strum::VariantArray;

use super::task::{Number, Task};
use crate::failure::Result;
use crate::figures::Figure;
use crate::figures::abscissa::{Abscissa, energy_unit};
use crate::job::reader::Reader;
use crate::record::{Record, TaskResults, beyond_rounding};

pub struct Gaps;

fn name(gap: Gap) -> &'static str {
    match gap {
        Gap::Charge => "charge gap",
        Gap::Spin => "spin gap",
        Gap::PairBinding => "pair binding",
        _ => gap.into(),
    }
}

fn value(record: &Record, gap: Gap) -> Option<f64> {
    Some(beyond_rounding(record, record.tasks.gaps.get(gap.field())?.as_f64()?))
}

impl Task for Gaps {
    fn measures(&self) -> Vec<&'static str> {
        Gap::VARIANTS.iter().map(<&str>::from).collect()
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        let named = |name: &&str| Gap::VARIANTS.iter().copied().find(|gap| <&str>::from(gap) == *name);
        let gaps = reader.measured.iter().filter_map(named).collect_vec();
        Ok(if gaps.is_empty() { problem } else { problem.with_task(GapSettings(gaps)) })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        if let Some(gaps) = solution.outcome::<gaps::Gaps>() {
            results.gaps =
                gaps.values.iter().map(|&(gap, value)| (gap.field().to_owned(), value.into())).collect();
        }
    }

    fn numbers(&self, record: &Record) -> Vec<Number> {
        let is_asked = |gap: Gap| record.tasks.gaps.contains_key(gap.field());
        Gap::VARIANTS
            .iter()
            .map(|&gap| Number {
                name: name(gap),
                value: value(record, gap),
                is_asked: is_asked(gap),
                is_whole: false,
            })
            .collect()
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        let unit = energy_unit(system, records[records.len() - 1]);
        let Some(sweep) = Abscissa::new(records, unit) else { return Ok(Vec::new()) };
        let gaps = Gap::VARIANTS
            .iter()
            .filter(|&&gap| records.iter().any(|record| value(record, gap).is_some()))
            .collect_vec();
        let curves =
            gaps.iter().flat_map(|&&gap| sweep.series(name(gap), &|record| value(record, gap))).collect();
        let quantity = if let [&only] = gaps[..] { name(only) } else { "gap" };
        Figure::of_charts([("sweep-gaps", sweep.chart("Gaps", &format!("{quantity} / {unit}"), curves))])
    }
}
