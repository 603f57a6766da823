//! The means over a line of a sweep, each within a band of its error.

use itertools::Itertools;
use serde_json::Value;

use super::abscissa::{Abscissa, selection, setting, varying};
use super::axis::Scale;
use super::chart::{Chart, Mark, Series};
use super::dataset::BAND;
use super::figure::Figure;
use crate::failure::Result;
use crate::record::Mean;
use crate::record::mean::SingleNumber;

/// Some means along one variable.
struct Line {
    figure: String,
    x_label: &'static str,
    /// It tells the line from others of the same mean.
    name: String,
    /// Each x has the pointer to its y.
    points: Vec<(f64, String)>,
}

fn series<'a>(name: &str, points: impl Iterator<Item = (f64, &'a Mean, &'a str)> + Clone) -> Series {
    let known = points.filter_map(|(x, mean, pointer)| Some((x, mean.at(pointer)?, mean.converged)));
    let band = known.clone().map(|(_, (_, error), _)| BAND * error.unwrap_or(0.0)).collect_vec();
    let mark = if band.len() > 32 { Mark::Line } else { Mark::Dots };
    Series { band, ..Series::judged(name, 0, mark, known.map(|(x, (y, _), converged)| ((x, y), converged))) }
}

fn entries(value: &Value) -> impl Iterator<Item = (usize, &Value)> {
    value.as_array().into_iter().flatten().enumerate()
}

/// The lists of the lowest state, the thermodynamics and the spectra.
fn lines(Mean { values, .. }: &Mean) -> Vec<Line> {
    let mut lines = Vec::new();
    let mut add = |figure: &str, x_label, name: String, points| {
        lines.push(Line { figure: figure.into(), x_label, name, points })
    };
    for (key, list) in
        values["states"][0].as_object().into_iter().flatten().filter(|field| field.1.is_array())
    {
        let (x_label, [row, end]) = match &list[0] {
            Value::Object(_) => ("place in the list of momenta", ["", "/value"]),
            Value::Array(_) if key == "magnetization" => ("site i, along z", ["", "/2"]),
            Value::Array(_) => ("site i, with site 0", ["/0", ""]),
            _ => ("site or orbital i", ["", ""]),
        };
        let points = entries(list).map(|(k, _)| (k as f64, format!("/states/0/{key}{row}/{k}{end}")));
        add(key, x_label, String::new(), points.collect());
    }
    for key in values["thermal"][0]
        .as_object()
        .into_iter()
        .flat_map(|row| row.keys())
        .filter(|key| *key != "temperature")
    {
        let point =
            |(k, row): (usize, &Value)| Some((row["temperature"].as_f64()?, format!("/thermal/{k}/{key}")));
        add(
            &format!("thermal_{key}"),
            "T",
            String::new(),
            entries(&values["thermal"]).filter_map(point).collect(),
        );
    }
    for (curve, _) in entries(&values["spectrum"]["curves"]) {
        let point = |(k, omega): (usize, &Value)| {
            Some((omega.as_f64()?, format!("/spectrum/curves/{curve}/values/{k}")))
        };
        add(
            "spectrum",
            "ω",
            format!("curve {curve}"),
            entries(&values["spectrum"]["omega"]).filter_map(point).collect(),
        );
    }
    lines
}

pub fn of_means(means: &[Mean], unit: &str) -> Result<Vec<Figure>> {
    let Some(first) = means.first() else { return Ok(Vec::new()) };
    let records = means.iter().map(|mean| &mean.first).collect_vec();
    let (keys, mut charts) = (varying(&records), Vec::new());
    let title = |name: &str| format!("Mean {} ± {BAND} standard errors", name.replace('_', " "));
    for sweep in Abscissa::new(&records, unit).iter() {
        for SingleNumber { name, title: words, pointer } in first.single_numbers() {
            let own = |record| means.iter().find(|mean| std::ptr::eq(&mean.first, record)).unwrap_or(first);
            let curves = sweep.curves.iter().map(|(name, points)| {
                series(name, points.iter().map(|&(x, record)| (x, own(record), pointer.as_str())))
            });
            let chart = sweep.chart("", &words, curves.collect());
            charts.push((format!("mean-{name}"), chart.map(|chart| Chart { title: title(&words), ..chart })));
        }
    }
    let all =
        means.iter().flat_map(|mean| lines(mean).into_iter().map(move |line| (mean, line))).collect_vec();
    for Line { figure, x_label, .. } in all.iter().map(|own| &own.1).unique_by(|line| &line.figure) {
        let curves = all.iter().filter(|own| own.1.figure == *figure).map(|(mean, line)| {
            let name = [setting(&mean.first, &keys), line.name.clone()]
                .iter()
                .filter(|word| !word.is_empty())
                .join(", ");
            series(&name, line.points.iter().map(|(x, pointer)| (*x, *mean, pointer.as_str())))
        });
        let x_scale = if *x_label == "T" { Scale::Logarithmic } else { Scale::Linear };
        let chart = selection(&title(figure), x_label, &figure.replace('_', " "), curves.collect());
        charts.push((format!("mean-{figure}"), chart.map(|chart| Chart { x_scale, ..chart })));
    }
    let varies = |chart: &Chart| {
        let values = chart.series.iter().flat_map(|series| &series.points).map(|point| point.1);
        values.minmax().into_option().is_some_and(|(low, high)| high - low > 1e-9 * high.abs().max(1e-3))
    };
    let drawn = charts.into_iter().filter_map(|(name, chart)| Some((name, chart.filter(varies)?.svg())));
    drawn.map(Figure::named).collect()
}
