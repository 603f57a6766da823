//! A result as tables for people.

use fci::{Summary, text};
use itertools::Itertools;
use serde_json::Value;

use super::record::{Record, State, cell};
use super::table::Table;
use crate::failure::printable;

/// Longer lists and larger matrices are left to `--json`.
const MAX_SHOWN: usize = 40;

/// The states of several points, each with its swept values.
pub fn states_table(records: &[&Record]) -> Table {
    let own = [
        "state",
        "energy",
        "residual",
        "<S^2>",
        "momentum",
        "irrep",
        "parities",
        "double occupancy",
        "error estimate",
        "nonzeros",
        "note",
    ];
    let headers = records
        .iter()
        .take(1)
        .flat_map(|record| record.sweep.keys())
        .map(String::as_str)
        .chain(own)
        .collect_vec();
    let row = |record: &Record, (number, state): (usize, &State)| {
        let number_of = |name: &str| state.measured.get(name).and_then(Value::as_f64);
        let note = if record.converged {
            (state.degenerate && !state.measured.is_empty()).then_some("degenerate")
        } else {
            Some("not converged")
        };
        let own = [
            Some(number.to_string()),
            Some(text::energy(state.energy)),
            Some(format!("{:.1e}", state.residual)),
            state.spin_squared.map(|value| format!("{value:.4}")),
            state.momentum.as_deref().map(text::momentum),
            cell(&state.irrep),
            state.parities.map(|bits| bits.to_string()),
            number_of("double_occupancy").map(|value| format!("{value:.7}")),
            number_of("error_estimate").map(|value| format!("{value:.1e}")),
            number_of("nonzeros").map(text::count),
            note.map(str::to_owned),
        ];
        record.sweep.values().map(|value| cell(value).map(|text| printable(&text, 60))).chain(own).collect()
    };
    Table::new(
        &headers,
        records
            .iter()
            .flat_map(|record| record.states.iter().enumerate().map(|state| row(record, state)))
            .collect(),
    )
}

fn numbers(values: &[Value]) -> String {
    values.iter().filter_map(Value::as_f64).map(|value| format!("{:9.5}", value + 0.0)).join(" ")
}

/// An observable that is more than one number.
fn describe(value: &Value) -> Option<String> {
    let Some(items) = value.as_array() else { return value.as_str().map(|file| format!(" {file}")) };
    Some(match items.first()? {
        Value::Object(first) if first.contains_key("occupation") => return None,
        _ if items.len() > MAX_SHOWN => format!(" {} entries; see --json", items.len()),
        Value::Array(row) => format!(" row 0, of the matrix that --json gives\n  {}", numbers(row)),
        Value::Object(_) => items
            .chunks(4)
            .map(|line| {
                line.iter().fold("\n".to_owned(), |text, entry| {
                    format!(
                        "{text}{:>10} {}",
                        entry["momentum"].to_string(),
                        numbers(&[entry["value"].clone()])
                    )
                })
            })
            .join(""),
        _ => format!("\n  {}", numbers(items)),
    })
}

impl Record {
    pub fn summary(&self) -> String {
        let verdict = if self.converged { "Converged" } else { "NOT CONVERGED" };
        let Self { dimension, iterations, matvecs, threads, .. } = self;
        let ranks = if self.ranks > 1 { format!("{} ranks of ", self.ranks) } else { String::new() };
        let plural = if *threads == 1 { "" } else { "s" };
        format!(
            "{verdict}: dimension {dimension}, {iterations} iterations, {matvecs} products, {:.2} s on {ranks}{threads} thread{plural}",
            self.seconds.total
        )
    }

    pub fn determinants(&self) -> Table {
        let row = |number: usize, entry: &Value| {
            let coefficient = entry["coefficient"]
                .as_array()
                .map_or_else(|| numbers(&[entry["coefficient"].clone()]), |parts| numbers(parts) + "i");
            vec![
                Some(number.to_string()),
                cell(&entry["occupation"]),
                Some(coefficient),
                Some(numbers(&[entry["weight"].clone()])),
            ]
        };
        let of_state = |(number, state): (usize, &State)| {
            state
                .measured
                .get("determinants")
                .and_then(Value::as_array)
                .into_iter()
                .flatten()
                .map(|entry| row(number, entry))
                .collect_vec()
        };
        Table::new(
            &["state", "determinant", "coefficient", "weight"],
            self.states.iter().enumerate().flat_map(of_state).collect(),
        )
    }

    pub fn text(&self) -> String {
        let mut parts = vec![states_table(&[self]).text()];
        for (number, state) in self.states.iter().enumerate() {
            parts.extend(state.measured.iter().filter_map(|(name, value)| {
                Some(format!("{name} of state {number}:{}\n", describe(value)?))
            }));
        }
        parts.extend(
            Some(self.determinants()).filter(|table| !table.rows.is_empty()).map(|table| table.text()),
        );
        parts.extend(self.significant_entries.map(|count| format!("Entries of X above 1e-5: {count}\n")));
        parts.extend(self.escape.as_ref().map(escape_summary));
        parts.push(self.summary() + if self.sweep.is_empty() { "\n" } else { "\n\n" });
        parts.join("\n")
    }
}

pub fn escape_summary(summary: &Summary) -> String {
    let converged: Vec<_> = summary.trials.iter().filter(|trial| trial.converged).collect();
    let iterations = || summary.trials.iter().map(|trial| trial.iterations);
    let (least, most) = (iterations().min().unwrap_or(0), iterations().max().unwrap_or(0));
    let mut rates: Vec<f64> = converged.iter().filter_map(|trial| trial.rate).collect();
    rates.sort_by(f64::total_cmp);
    let measured = rates.get(rates.len() / 2).map_or("not measured".to_owned(), |rate| {
        format!("{:.5} measured (median)", (1.0 - rate) / summary.step)
    });
    format!(
        "{} of {} trials reached the minimum; they took {least} to {most} iterations of step {:.3e}.\n(1 - rate) / step: {measured}, {:.5} predicted.\n",
        converged.len(),
        summary.trials.len(),
        summary.step,
        (1.0 - summary.predicted_rate) / summary.step,
    )
}
