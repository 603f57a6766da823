//! The keys that cut a cluster from a lattice, and its momentum.

use fci::text::warning;
use fock::MAX_ORBITALS;
use hubbard::{Boundary, Cluster};
use toml::Value;

use crate::failure::Result;
use crate::job::reader::Reader;
use crate::job::values::{Expected, Named, Parsed, Table, choice, expected, integer, list, real};

const BOUNDARIES: &[Named<Boundary>] = &[
    Named("periodic", Boundary::Twisted(0.0)),
    Named("open", Boundary::Open),
    Named("antiperiodic", Boundary::Twisted(0.5)),
];

/// The list that "4x4" means.
fn spelt_size(value: &Value) -> Option<Value> {
    let lengths = value.as_str()?.split(['x', 'X', '×', '*']).map(|length| length.trim().parse::<i64>().ok());
    Some(lengths.collect::<Option<Vec<_>>>()?.into())
}

/// A multiple of π, such as "pi", "-2pi/3" or "π/2".
fn multiple_of_pi(value: &Value) -> Option<f64> {
    let text = value.as_str()?.to_lowercase().replace('π', "pi").replace([' ', '*'], "");
    let Some((factor, divisor)) = text.split_once("pi") else { return (text == "0").then_some(0.0) };
    let factor = if ["", "+", "-"].contains(&factor) { format!("{factor}1") } else { factor.to_owned() };
    let divisor = if divisor.is_empty() { "1" } else { divisor.strip_prefix('/')? };
    Some(factor.parse::<f64>().ok()? / divisor.parse::<f64>().ok()?).filter(|multiple| multiple.abs() <= 1e3)
}

/// A phase in units of 2π, from such a number or from an angle with π in it.
pub fn turns(value: &Value) -> Parsed<f64> {
    multiple_of_pi(value).map_or_else(|| real(value), |multiple| Ok(0.5 * multiple))
}

/// `momentum` as whole numbers m with K·A = 2π m. On a cell without a tilt, an entry may be K·a itself.
pub fn momentum(value: &Value, periodic_lengths: &[i64]) -> Parsed<Vec<i64>> {
    let mut lengths = periodic_lengths.iter().map(|&length| length as f64);
    let in_steps = |entry: &Value| match (multiple_of_pi(entry), lengths.next()) {
        (Some(multiple), Some(length)) => Value::Float((0.5 * multiple * length * 1e9).round() / 1e9),
        _ => entry.clone(),
    };
    let entries: Vec<Value> =
        value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(in_steps).collect();
    list(None, integer(-1_000_000..=1_000_000))(&entries.into()).map_err(|Expected(what, _)| {
        let hint = "momentum counts steps of 2π / L, so (π, π) on 4×4 is [2, 2], and an odd length has no π; \
                    in a tilted `cell`, [m1, m2] means K·A1 = 2π m1 and K·A2 = 2π m2";
        Expected(what, Some(hint.to_owned()))
    })
}

pub struct Supercell {
    pub rows: Vec<Vec<i64>>,
    pub boundaries: Vec<Boundary>,
    /// Those of its periodic axes, if it has a `size`.
    pub lengths: Vec<i64>,
}

/// How many axes `size` or `cell` give a custom lattice.
pub fn axes(table: &mut Table<'_>) -> Result<usize> {
    let length = |value: &Value| {
        let length = spelt_size(value).as_ref().unwrap_or(value).as_array().map_or(1, Vec::len);
        Some(length)
            .filter(|length| (1..=3).contains(length))
            .ok_or_else(|| expected("a list for 1, 2 or 3 axes"))
    };
    table.required(if table.has("cell") { "cell" } else { "size" }, "[4, 4]", length)
}

pub fn supercell(reader: &mut Reader<'_>, axes: usize) -> Result<Supercell> {
    let mut table = reader.table("hubbard");
    let cell: Vec<Vec<i64>> = if table.has("cell") {
        table.forbid(&["size"], "beside `cell`")?;
        let entry = integer(-Cluster::MAX_ENTRY..=Cluster::MAX_ENTRY);
        table.required("cell", "", list(Some(axes), list(Some(axes), entry)))?
    } else {
        let lengths = list(Some(axes), integer(1..=MAX_ORBITALS as i64));
        let spelt = |value: &Value| lengths(spelt_size(value).as_ref().unwrap_or(value));
        let size = table.required("size", &format!("{:?}", vec![4; axes]), spelt)?;
        (0..axes).map(|i| (0..axes).map(|j| if i == j { size[i] } else { 0 }).collect()).collect()
    };
    let each_axis = |value: &Value| match value {
        Value::Array(_) => list(Some(axes), choice(BOUNDARIES))(value),
        _ => choice(BOUNDARIES)(value).map(|boundary| vec![boundary; axes]),
    };
    let kinds = table.or("boundary", vec![BOUNDARIES[0]; axes], each_axis)?;
    let twists = table.or("twist", vec![0.0; axes], list(Some(axes), turns))?;
    let twisted = |(kind, twist): (&Named<Boundary>, f64)| match kind.1 {
        _ if twist.abs() > 1000.0 => {
            Err(table.blame("twist", "`twist` counts whole turns, and must be at most 1000 in size"))
        }
        Boundary::Open if twist != 0.0 => {
            Err(table.blame("twist", "an open axis cannot be twisted").help("set its entry to 0"))
        }
        Boundary::Twisted(own) => Ok(Boundary::Twisted(own + twist)),
        open => Ok(open),
    };
    let boundaries: Vec<Boundary> = kinds.iter().zip(twists.clone()).map(twisted).collect::<Result<_>>()?;
    let periodic = (0..axes).filter(|&axis| table.has("size") && boundaries[axis] != Boundary::Open);
    let lengths = periodic.map(|axis| cell[axis][axis]).collect();
    // Twists that differ by a whole turn have the same spectrum, so a large one is most likely an angle.
    let is_pi_over_four = |twist: f64| (twist.abs() - std::f64::consts::FRAC_PI_4).abs() < 1e-3;
    if let Some(twist) = twists.iter().find(|&&twist| twist.abs() > 1.0 || is_pi_over_four(twist)) {
        let meaning = format!("`twist` is in units of 2π, so {twist} means that many whole turns");
        let turns = twist / std::f64::consts::TAU;
        reader.notes.push(warning(format!("{meaning}; if it is an angle in radians, write {turns:.6}")));
    }
    Ok(Supercell { rows: cell, boundaries, lengths })
}
