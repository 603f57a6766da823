//! Numbers and labels as text, and notes for the user.

use itertools::Itertools;

pub fn energy(value: f64) -> String {
    match value == 0.0 || (1e-4..1e9).contains(&value.abs()) {
        true => format!("{value:.10}"),
        false => format!("{value:.9e}"),
    }
}

pub fn gibibytes(bytes: f64) -> String {
    match bytes / f64::from(1 << 30) {
        size if size >= 1e6 => format!("{size:.1e} GiB"),
        size if size >= 1.0 => format!("{size:.1} GiB"),
        size if size >= 1e-3 => format!("{size:.3} GiB"),
        _ => format!("{bytes:.0} bytes"),
    }
}

/// A count that may be beyond what a float holds exactly.
pub fn count(value: f64) -> String {
    if value < 1e15 { format!("{value:.0}") } else { format!("{value:.3e}") }
}

pub fn momentum(label: &[Option<i64>]) -> String {
    format!("[{}]", label.iter().map(|m| m.map_or("-".to_owned(), |m| m.to_string())).join(", "))
}

/// What the user should know about how a problem was understood.
#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    pub text: String,
    pub is_warning: bool,
}

pub fn information(text: impl Into<String>) -> Note {
    Note { text: text.into(), is_warning: false }
}

pub fn warning(text: impl Into<String>) -> Note {
    Note { text: text.into(), is_warning: true }
}

/// Users' text made safe for a terminal, and cut to a readable length.
pub fn printable(text: &str, most: usize) -> String {
    // XML has no place for the last two.
    let is_unfit = |c: char| (c.is_control() && c != '\n') || matches!(c, '\u{fffe}' | '\u{ffff}');
    let kept = text.chars().take(most).map(|c| if is_unfit(c) { ' ' } else { c });
    kept.chain(text.chars().nth(most).map(|_| '…')).collect()
}
