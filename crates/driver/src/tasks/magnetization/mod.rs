//! `magnetization_curve` in `measure`.

use fci::tasks::magnetization::{MagnetizationCurve, MagnetizationSettings, MagnetizationStep};
use fci::{Problem, Solution};
use hilbert::{System, text};
use itertools::Itertools;

use super::task::{Section, Task};
use crate::failure::Result;
use crate::figures::Figure;
use crate::figures::abscissa::{energy_unit, selection, setting, varying};
use crate::figures::chart::{Mark, Series};
use crate::job::reader::Reader;
use crate::record::{Curve, Dataset, Layout, Record, Spacing, Table, TaskResults, Variable, swept};

const NAME: &str = "magnetization_curve";
/// The last plateau is drawn so far beyond the saturation field.
const BEYOND: f64 = 1.15;

const LAYOUT: Layout = Layout {
    name: NAME,
    heading: None,
    abscissa: Variable { name: "Sz", title: "Sz", label: "Sz", dimension: 0 },
    symbol: "Sz",
    key: "sector.Sz",
    spacing: Spacing::Linear,
    quantities: &[
        Variable { name: "energy", title: "Energy", label: "energy / {unit}", dimension: 1 },
        Variable { name: "field", title: "Field", label: "h / {unit}", dimension: 1 },
    ],
};

pub struct Magnetization;

fn steps<'a>(records: &[&'a Record]) -> impl Iterator<Item = (usize, &'a Record, &'a [MagnetizationStep])> {
    let own = |(point, &record): (usize, &&'a Record)| {
        Some((point, record, record.tasks.magnetization_curve.as_deref()?))
    };
    records.iter().enumerate().filter_map(own)
}

/// The corners of the staircase, with Sz as a share of its largest value.
fn staircase(steps: &[MagnetizationStep], end: f64) -> Vec<(f64, f64)> {
    let top = steps.last().map_or(1.0, |last| last.sz.max(0.5));
    let reached = steps.iter().filter_map(|step| Some((step.field?, step.sz / top))).chain([(end, 1.0)]);
    reached.tuple_windows().flat_map(|(own, next)| [own, (next.0, own.1)]).collect()
}

impl Task for Magnetization {
    fn measures(&self) -> Vec<&'static str> {
        vec![NAME]
    }

    fn read(&self, reader: &mut Reader<'_>, problem: Problem) -> Result<Problem> {
        Ok(if reader.measured.contains(&NAME) {
            problem.with_task(MagnetizationSettings::default())
        } else {
            problem
        })
    }

    fn record(&self, solution: &Solution, results: &mut TaskResults) {
        results.magnetization_curve = solution.outcome::<MagnetizationCurve>().map(|curve| curve.0.clone());
    }

    fn dataset<'a>(&self, records: &[&'a Record]) -> Option<Dataset<'a>> {
        let curve = |(point, record, steps): (_, _, &[MagnetizationStep])| Curve {
            record,
            labels: Curve::labels_of(point, record),
            x: steps.iter().map(|step| step.sz).collect(),
            values: vec![
                steps.iter().map(|step| step.energy).collect(),
                steps.iter().map(|step| step.field.unwrap_or(f64::NAN)).collect(),
            ],
            errors: None,
        };
        Dataset::new(&LAYOUT, steps(records).map(curve))
    }

    fn table(&self, records: &[&Record]) -> Option<Section> {
        let row = |record, step: &MagnetizationStep| {
            let field = step.field.map_or("skipped".to_owned(), text::energy);
            let own = [("Sz", step.sz.to_string()), ("energy", text::energy(step.energy)), ("field", field)];
            swept(records, record).chain(own.map(|(header, cell)| (header, Some(cell)))).collect_vec()
        };
        let rows =
            steps(records).flat_map(|(_, record, steps)| steps.iter().map(move |step| row(record, step)));
        Some(Section {
            title: "Magnetization curve",
            caption: "Each Sz is the lowest from its field on, unless the curve jumps over it.",
            table: Table::new(rows),
            file: self.dataset(records)?.file_name(),
            stands_for_points: false,
        })
    }

    fn figures(&self, system: &System, records: &[&Record]) -> Result<Vec<Figure>> {
        let fields = steps(records).flat_map(|(_, _, steps)| steps).filter_map(|step| step.field);
        let end =
            Some(BEYOND * fields.fold(0.0, f64::max)).filter(|&end| end > 0.0).unwrap_or(system.energy_unit);
        let series = steps(records).map(|(_, record, steps)| {
            let corners = staircase(steps, end).into_iter().map(|corner| (corner, record.converged));
            Series::judged(&setting(record, &varying(records)), 0, Mark::Line, corners)
        });
        let x_label = format!("h / {}", energy_unit(system, records[0]));
        Figure::of_charts([(
            NAME,
            selection("Magnetization at T = 0", &x_label, "M / M at saturation", series.collect()),
        )])
    }
}
