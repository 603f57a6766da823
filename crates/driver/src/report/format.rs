//! Numbers and labels as text.

use fock::{Irrep, Label};
use itertools::Itertools;

use crate::plan::{Channel, Plan};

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

pub fn irrep(irrep: &Irrep) -> String {
    match irrep {
        Irrep::Mulliken(label) => label.clone(),
        Irrep::Number(number) => number.to_string(),
    }
}

/// The quantum numbers of a channel in brackets, after a space; nothing if it has none.
pub fn channel(plan: &Plan<'_>, channel: Channel) -> String {
    let Label { momentum: k, irrep: name, parities } = &plan.part(channel).partners[0].label;
    let known = [
        k.as_ref().map(|k| format!("K = {}", momentum(k))),
        name.as_ref().map(|name| format!("irrep {}", irrep(name))),
        parities.map(|bits| format!("parities {bits}")),
        channel.spin.map(|spin| format!("S = {}", spin.value())),
    ];
    match known.into_iter().flatten().join(", ") {
        text if text.is_empty() => text,
        text => format!(" ({text})"),
    }
}
