//! The mean of every number over some lines of a sweep, with its standard error.

use std::io::{self, Write};

use hilbert::text::printable;
use indexmap::IndexMap;
use itertools::Itertools;
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::cells::{inert, swept, with_error};
use super::point::Record;
use super::table::Table;

/// These fields are labels, belong to one arbitrary state, or describe a solve. Their mean would say nothing.
const UNAVERAGED: &[&str] = &[
    "residual",
    "parities",
    "spin_flip",
    "particle_hole",
    "irrep",
    "determinants",
    "nonzeros",
    "rounds",
    "errors",
    "poles",
    "parts",
    "lanczos",
    "lehmann",
    "free",
    "error",
    "norm_drift",
    "energy_drift",
];
/// These say where a value belongs. A mean needs them to be the same at all points.
const COORDINATES: [&str; 9] =
    ["time", "axis", "frequencies", "sites", "momentum", "q", "omega", "temperature", "site"];

/// The mean over the points that agree in all other swept keys.
#[derive(Serialize)]
pub struct Mean {
    /// The first of those points, with only those other keys.
    #[serde(skip)]
    pub first: Record,
    pub sweep: Map<String, Value>,
    pub points: usize,
    pub converged: bool,
    /// The numbers stand where a result has them, and so do their errors.
    #[serde(flatten)]
    pub values: Value,
    pub errors: Value,
}

pub struct SingleNumber {
    /// It is safe in the name of a file.
    pub name: String,
    pub title: String,
    pub pointer: String,
}

fn numbers_of(record: &Record) -> Value {
    let mut all = json!(record.tasks);
    all["states"] = json!(record.states);
    for state in all["states"].as_array_mut().into_iter().flatten().filter_map(Value::as_object_mut) {
        state.shift_remove("momentum");
    }
    all["first_excitation"] = json!(record.states.get(1).map(|next| next.energy - record.states[0].energy));
    all
}

/// The mean and the error of all numbers that every one of some trees has in the same place.
fn average(trees: &[&Value], name: &str) -> Option<[Value; 2]> {
    match trees[0] {
        Value::Number(_) => {
            let (all, count) =
                (trees.iter().map(|tree| tree.as_f64()).collect::<Option<Vec<_>>>()?, trees.len() as f64);
            let mean = all[0] + all.iter().map(|x| x - all[0]).sum::<f64>() / count;
            let squares: f64 = all.iter().map(|x| (x - mean).powi(2)).sum();
            Some([mean.into(), (squares / (count * (count - 1.0))).sqrt().into()])
        }
        Value::Array(_) => {
            let lists = trees.iter().map(|tree| tree.as_array()).collect::<Option<Vec<_>>>()?;
            let (least, most) = lists.iter().map(|list| list.len()).minmax().into_option()?;
            let entry = |k: usize| average(&lists.iter().map(|list| &list[k]).collect_vec(), "");
            let entries = (least == most || name == "states")
                .then(|| (0..least).map(entry).collect::<Option<Vec<_>>>())??;
            let (means, errors): (Vec<_>, Vec<_>) = entries.into_iter().map(Into::into).unzip();
            Some([means.into(), errors.into()])
        }
        Value::Object(first) => {
            // The user's own names, under `expect`, may be any.
            let is_among = |known: &[&str], key: &str| name != "expect" && known.contains(&key);
            let field = |(key, value): (&String, &Value)| {
                let kept = is_among(&COORDINATES, key).then(|| [value.clone(), Value::Null]);
                let [mean, error] =
                    kept.or_else(|| average(&trees.iter().map(|tree| &tree[key]).collect_vec(), key))?;
                Some(((key.clone(), mean), (key.clone(), error)))
            };
            let moves = |key: &String| {
                is_among(&COORDINATES, key) && !trees.iter().map(|tree| &tree[key]).all_equal()
            };
            let fields = first.iter().filter(|field| !is_among(UNAVERAGED, field.0));
            let (means, errors): (Map<_, _>, Map<_, _>) = fields.filter_map(field).unzip();
            (!first.keys().any(moves)).then(|| [means.into(), errors.into()])
        }
        _ => None,
    }
}

/// There are none unless the sweep names a `mean`.
pub fn means(records: &[&Record]) -> Vec<Mean> {
    let Some(over) = records.first().map(|first| &first.mean_over).filter(|over| !over.is_empty()) else {
        return Vec::new();
    };
    let others = |record: &Record| {
        let mut others = record.sweep.clone();
        others.retain(|key, _| key != "label" && !over.contains(key));
        others
    };
    let mut groups = IndexMap::<String, Vec<&Record>>::new();
    records
        .iter()
        .for_each(|record| groups.entry(json!(others(record)).to_string()).or_default().push(record));
    let keeps_labels =
        groups.values().all(|group| group.iter().map(|record| record.sweep.get("label")).all_equal());
    let mean = |group: &Vec<&Record>| {
        let mut sweep = group[0].sweep.clone();
        sweep.retain(|key, _| !over.contains(key) && (keeps_labels || key != "label"));
        let trees = group.iter().map(|record| numbers_of(record)).collect_vec();
        let [values, errors] = average(&trees.iter().collect_vec(), "").unwrap_or_default();
        let converged = group.iter().all(|record| record.converged);
        let first = Record { sweep: sweep.clone(), converged, ..group[0].brief() };
        Mean { first, sweep, points: group.len(), converged, values, errors }
    };
    groups.values().map(mean).collect()
}

impl Mean {
    /// The mean and the error at a JSON pointer. A single point has no error.
    pub fn at(&self, pointer: &str) -> Option<(f64, Option<f64>)> {
        Some((self.values.pointer(pointer)?.as_f64()?, self.errors.pointer(pointer)?.as_f64()))
    }

    /// The single numbers of the lowest state and of the whole point. Of `expect` those are the real parts.
    pub fn single_numbers(&self) -> Vec<SingleNumber> {
        let fields =
            |place: &str| self.values.pointer(place).and_then(Value::as_object).into_iter().flatten();
        let within = |place: &'static str| {
            fields(place).filter(|field| field.1.is_number()).map(move |(key, _)| {
                let is_a_gap = place == "/gaps" && !key.contains('_');
                let name = if is_a_gap { format!("{key}_gap") } else { key.clone() };
                SingleNumber { title: name.replace('_', " "), name, pointer: format!("{place}/{key}") }
            })
        };
        let expected = fields("/states/0/expect").enumerate().map(|(number, (key, _))| SingleNumber {
            name: format!("expect_{number}"),
            title: printable(key, 40),
            pointer: format!("/states/0/expect/{}/0", key.replace('~', "~0").replace('/', "~1")),
        });
        let last =
            format!("/evolution/{}", self.values["evolution"].as_array().map_or(0, |times| times.len() - 1));
        let evolved =
            fields(&last).filter(|(key, value)| value.is_number() && *key != "time").map(|(key, _)| {
                SingleNumber {
                    name: format!("last_{key}"),
                    title: format!("last {}", key.replace('_', " ")),
                    pointer: format!("{last}/{key}"),
                }
            });
        ["/states/0", "", "/gaps"].into_iter().flat_map(within).chain(expected).chain(evolved).collect()
    }

    /// Each number with its path, such as `states.0.density.3`.
    fn leaves(path: String, [value, error]: [&Value; 2], rows: &mut Vec<[String; 3]>) {
        let below =
            |key: &dyn std::fmt::Display| format!("{path}{}{key}", if path.is_empty() { "" } else { "." });
        match value {
            Value::Array(list) => {
                list.iter().enumerate().for_each(|(k, own)| Self::leaves(below(&k), [own, &error[k]], rows))
            }
            Value::Object(fields) => {
                fields.iter().for_each(|(key, own)| Self::leaves(below(key), [own, &error[key]], rows))
            }
            _ => rows.push([path, inert(value), inert(error)]),
        }
    }
}

/// A row for each mean, with its single numbers.
pub fn table(means: &[Mean]) -> Table {
    let (firsts, numbers) = (means.iter().map(|mean| &mean.first).collect_vec(), means[0].single_numbers());
    let row = |mean: &Mean| {
        let cell = |SingleNumber { pointer, .. }: &SingleNumber| {
            let unit = if pointer.contains("energy") || pointer.contains("/gaps") { 0.0 } else { 1.0 };
            mean.at(pointer)
                .map(|(value, error)| with_error(value, error.unwrap_or(0.0), error.unwrap_or(0.0).max(unit)))
        };
        let ends = [
            ("points", Some(mean.points.to_string())),
            ("note", (!mean.converged).then(|| "not converged".into())),
        ];
        let cells = numbers.iter().map(|number| number.title.as_str()).zip(numbers.iter().map(cell));
        swept(&firsts, &mean.first).chain(cells).chain(ends).collect_vec()
    };
    Table::new(means.iter().map(row))
}

/// A row for each number of each mean.
pub fn write(csv: &mut csv::Writer<&mut dyn Write>, means: &[Mean]) -> io::Result<()> {
    let own = ["quantity", "mean", "standard_error", "points", "converged"];
    csv.write_record(means[0].sweep.keys().map(String::as_str).chain(own))?;
    for mean in means {
        let (mut rows, ends) = (Vec::new(), [mean.points.to_string(), mean.converged.to_string()]);
        Mean::leaves(String::new(), [&mean.values, &mean.errors], &mut rows);
        rows.into_iter().try_for_each(|row| {
            csv.write_record(mean.sweep.values().map(inert).chain(row).chain(ends.clone()))
        })?;
    }
    Ok(())
}
