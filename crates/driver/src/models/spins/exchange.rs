//! The forms in which a job gives an exchange, and the bonds that it lists itself.

use itertools::Itertools;
use serde::Serialize;
use serde_json::json;
use sites::{Coupling, Exchange};
use toml::Value;

use crate::job::values::{Parsed, count, expected, list, real};
use crate::models::cluster;
use crate::models::field::{three, vector};

const FORMS: &str = "a finite number, [Jx, Jy, Jz], or a matrix of three such rows";

/// An exchange as it was written.
#[derive(Clone, Serialize)]
#[serde(untagged)]
pub enum Strength {
    One(f64),
    Axes([f64; 3]),
    Matrix([[f64; 3]; 3]),
}

impl Strength {
    /// `Delta` scales only one that is a single number.
    pub fn exchange(&self, delta: f64) -> Exchange {
        match *self {
            Self::One(j) => [j, j, delta * j].into(),
            Self::Axes(j) => j.into(),
            Self::Matrix(j) => Exchange(j),
        }
    }
}

pub fn strength(value: &Value) -> Parsed<Strength> {
    let listed = || vector(value).map(Strength::Axes).or_else(|| three(value, vector).map(Strength::Matrix));
    real(value).ok().map(Strength::One).or_else(listed).ok_or_else(|| expected(FORMS))
}

/// A bond as it was written, and its parts.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Written {
    echo: Vec<serde_json::Value>,
    #[serde(skip)]
    place: ([usize; 2], [i64; 3]),
    #[serde(skip)]
    pub strength: Strength,
}

impl Written {
    pub fn coupling(&self, delta: f64) -> Coupling {
        Coupling { sites: self.place.0, cells: self.place.1, exchange: self.strength.exchange(delta) }
    }
}

/// \[a, b, R, J\], without R if there are no axes.
fn bond(value: &Value, sites: usize, axes: usize) -> Option<Written> {
    let mut parts = value.as_array()?.iter();
    let [a, b] = parts.next_array()?.map(|site| count(0..=sites - 1)(site).ok());
    let (mut cells, mut echo) = ([0; 3], vec![json!(a?), json!(b?)]);
    if axes > 0 {
        cells[..axes].copy_from_slice(&cluster::lattice_vector(axes)(parts.next()?).ok()?);
        echo.push(json!(cells[..axes]));
    }
    let strength = strength(parts.exactly_one().ok()?).ok()?;
    echo.push(json!(strength));
    Some(Written { echo, place: ([a?, b?], cells), strength })
}

/// The bonds between so many sites of a cell, on a lattice of so many axes. A graph has none.
pub fn bonds(sites: usize, axes: usize) -> impl Fn(&Value) -> Parsed<Vec<Written>> {
    let (form, step) = match axes {
        0 => ("[i, j, J]", String::new()),
        _ => ("[a, b, R, J]", format!(" R a list of {axes} whole numbers,")),
    };
    let wanted = format!("{form}, with sites from 0 to {},{step} and J {FORMS}", sites - 1);
    list(None, move |value| bond(value, sites, axes).ok_or_else(|| expected(&wanted)))
}
