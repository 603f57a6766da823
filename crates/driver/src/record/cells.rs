//! Numbers and labels as the cells of a table.

use hilbert::text::printable;
use serde_json::Value;

use super::point::{Record, State, cell};

/// Longer lists and larger matrices are left to `--json`.
pub const MAX_SHOWN: usize = 40;

/// The cells that tell one of several points from the others.
pub fn swept<'a>(records: &[&'a Record], record: &Record) -> impl Iterator<Item = (&'a str, Option<String>)> {
    let values = record.sweep.values().map(|value| cell(value).map(|text| printable(&text, 60)));
    records[0].sweep.keys().map(String::as_str).zip(values)
}

/// A difference of energies, or zero where its sign would mean nothing.
pub fn beyond_rounding(record: &Record, difference: f64) -> f64 {
    // A large constant in the energy rounds it, but does not add to the solver's error.
    let noise = |state: &State| {
        let size = state.energy.abs();
        (1e-4 * state.residual).max(16.0 * f64::EPSILON * size).min(1e-11 * size)
    };
    if record.states.first().is_some_and(|state| difference.abs() < noise(state)) { 0.0 } else { difference }
}

/// The power of ten to take out of a value that plain decimals would not show, in a quantity of about this `scale`.
pub fn power_of_ten(value: f64, scale: f64) -> Option<i32> {
    let size = value.abs().max(scale);
    (size > 0.0 && (size < 1e-3 || value.abs() >= 1e9)).then(|| size.log10().floor() as i32)
}

/// Writes a value with so many decimals, after any [`power_of_ten`].
pub fn fixed(value: f64, decimals: usize, scale: f64) -> String {
    match power_of_ten(value, scale) {
        Some(power) => format!("{:.decimals$}e{power}", value / 10f64.powi(power)),
        None => format!("{value:.decimals$}"),
    }
}

/// A value that a job has given, to five digits.
pub fn abscissa_cell(value: f64) -> String {
    let x = format!("{value:.4e}").parse().unwrap_or(value);
    if x == 0.0 || (1e-5..1e7).contains(&x.abs()) { x.to_string() } else { format!("{x:e}") }
}

/// Spreadsheets would run text that starts like a formula, and some trim it first.
pub fn inert(value: &Value) -> String {
    match value.as_str() {
        Some(text)
            if text.starts_with(['\t', '\r']) || text.trim_start().starts_with(['=', '+', '-', '@']) =>
        {
            format!("'{text}")
        }
        _ => cell(value).unwrap_or_default(),
    }
}

/// The error stands in brackets, in units of the last digit.
pub fn with_error(value: f64, error: f64, scale: f64) -> String {
    if let Some(power) = power_of_ten(value, scale) {
        return format!("{}e{power}", with_error(value / 10f64.powi(power), error / 10f64.powi(power), 1.0));
    }
    let decimals = (1.0 - error.log10().floor()).clamp(0.0, 6.0);
    let (digits, decimals) = ((error * 10f64.powf(decimals)).round(), decimals as usize);
    let shown = format!("{value:.decimals$}");
    if digits == 0.0 { shown } else { format!("{shown}({digits})") }
}
