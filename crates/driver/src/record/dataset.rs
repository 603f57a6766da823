//! Quantities along one variable, such as the temperature. A task's CSV file, table and figures are all made from this.

use std::borrow::Cow;
use std::io;
use std::io::Write;

use itertools::Itertools;

use super::cells::{abscissa_cell, inert, swept, with_error};
use super::point::Record;
use super::table::Table;

pub struct Variable {
    /// It heads a column, and names a figure's file.
    pub name: &'static str,
    pub title: &'static str,
    /// It stands at an axis. `{unit}` becomes the unit of energy, and `{site}` the word for a site or an orbital.
    pub label: &'static str,
    /// Its values scale with this power of the unit of energy.
    pub dimension: i32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spacing {
    Integers,
    Linear,
    Logarithmic,
}

/// What a task's curves show.
pub struct Layout {
    /// The CSV file and the figures have this name.
    pub name: &'static str,
    /// The report has a table under this title and caption, unless the curves are too long for one.
    pub heading: Option<[&'static str; 2]>,
    pub abscissa: Variable,
    /// A legend calls the abscissa so.
    pub symbol: &'static str,
    /// A job gives the abscissa's values under this `table.key`.
    pub key: &'static str,
    pub spacing: Spacing,
    pub quantities: &'static [Variable],
}

/// Some values of every quantity.
pub struct Curve<'a> {
    pub record: &'a Record,
    /// These cells tell it from the other curves in the CSV file. Each comes with its header.
    pub labels: Vec<(&'a str, String)>,
    pub x: Cow<'a, [f64]>,
    /// A quantity that the model lacks has an empty list, and a single value that is missing is NaN.
    pub values: Vec<Cow<'a, [f64]>>,
    /// Sampled values have standard errors, in the same lists. Their rows also say whether the point has converged.
    pub errors: Option<Vec<Vec<f64>>>,
}

pub struct Dataset<'a> {
    pub layout: &'static Layout,
    pub curves: Vec<Curve<'a>>,
    /// Only the CSV file has these columns, which the job names. Each has a list for every curve.
    pub named: Vec<(String, Vec<Vec<f64>>)>,
}

impl<'a> Curve<'a> {
    /// The labels of the one curve of a point: its number, and its swept values.
    pub fn labels_of(point: usize, record: &'a Record) -> Vec<(&'a str, String)> {
        let swept = record.sweep.iter().map(|(key, value)| (key.as_str(), inert(value)));
        [("point", point.to_string())].into_iter().chain(swept).collect()
    }

    /// The value of a quantity in a row, with its error.
    pub fn at(&self, quantity: usize, row: usize) -> Option<(f64, f64)> {
        Some((
            *self.values[quantity].get(row)?,
            self.errors.as_ref().map_or(0.0, |errors| errors[quantity][row]),
        ))
    }
}

impl<'a> Dataset<'a> {
    /// It is `None` without any curve, as for a job that does not have the task.
    pub fn new(layout: &'static Layout, curves: impl IntoIterator<Item = Curve<'a>>) -> Option<Self> {
        Some(Self { layout, curves: Vec::from_iter(curves), named: Vec::new() })
            .filter(|dataset| !dataset.curves.is_empty())
    }

    pub fn file_name(&self) -> String {
        format!("{}.csv", self.layout.name)
    }

    /// Writes one row for each value of the abscissa, so that the curves may differ in those.
    pub fn write(&self, csv: &mut csv::Writer<&mut dyn Write>) -> io::Result<()> {
        let (Layout { abscissa, quantities, spacing, .. }, first) = (self.layout, &self.curves[0]);
        let names = || quantities.iter().map(|quantity| quantity.name);
        let of_errors = names().map(|name| format!("{name}_error")).chain(["converged".to_owned()]);
        let labels = first
            .labels
            .iter()
            .map(|label| label.0)
            .chain([abscissa.name])
            .chain(names())
            .chain(self.named.iter().map(|column| column.0.as_str()));
        csv.write_record(labels.map(str::to_owned).chain(of_errors.filter(|_| first.errors.is_some())))?;
        let mut numbers = Vec::new();
        for (curve, Curve { record, labels, x, values, errors }) in self.curves.iter().enumerate() {
            let labels = labels.iter().map(|label| label.1.as_str()).collect_vec();
            let verdict = errors.as_ref().map(|_| record.converged);
            for (row, &x) in x.iter().enumerate() {
                numbers.clear();
                numbers.extend(values.iter().map(|column| column.get(row).filter(|value| !value.is_nan())));
                numbers.extend(self.named.iter().map(|column| column.1[curve].get(row)));
                numbers.extend(errors.iter().flatten().map(|column| column.get(row)));
                match spacing {
                    Spacing::Integers => csv.serialize((&labels, x as i64, &numbers, verdict.as_slice()))?,
                    _ => csv.serialize((&labels, x, &numbers, verdict.as_slice()))?,
                }
            }
        }
        Ok(())
    }

    /// The curves of these points for people, each row with its swept values.
    pub fn table(&self, records: &[&Record]) -> Table {
        let Layout { abscissa, quantities, .. } = self.layout;
        let headers = [abscissa]
            .into_iter()
            .chain(*quantities)
            .map(|variable| variable.name.replace('_', " "))
            .collect_vec();
        let row = |curve: &Curve<'_>, (row, &x): (usize, &f64)| {
            // An abscissa that is an energy gives the scale of every quantity that has a dimension.
            let scale = |quantity: &Variable| x.abs().powi(quantity.dimension * abscissa.dimension);
            let cell = |(k, quantity)| {
                curve.at(k, row).map(|(value, error)| with_error(value, error, scale(quantity)))
            };

            let cells = [Some(abscissa_cell(x))].into_iter().chain(quantities.iter().enumerate().map(cell));
            swept(records, curve.record).chain(headers.iter().map(String::as_str).zip(cells)).collect_vec()
        };
        Table::new(
            self.curves.iter().flat_map(|curve| curve.x.iter().enumerate().map(move |at| row(curve, at))),
        )
    }
}
