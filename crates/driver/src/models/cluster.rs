//! The keys that give a lattice and cut a cluster from it. Every lattice model reads them with this.

use hilbert::MAX_SITES;
use hilbert::text::information;
use lattice::{Boundary, Cluster, Lattice, Shape, UnitCell};
use toml::Value;

use crate::failure::Result;
use crate::job::angles::{in_radians, turns};
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::sector;
use crate::job::values::text;
use crate::job::values::{Named, Parsed, Table, choice, count, expected, integer, list, real, real_that};
use fci::Problem;
use hilbert::Irrep;

keys! { pub mod key:
    lattice() -> Named<Kind> = required("\"square\"", choice(LATTICES));
    size(axes: usize) -> Vec<i64> = required(&format!("{:?}", vec![4; axes]), lengths(axes)).list();
    cell(axes: usize) -> Vec<Vec<i64>> = required("", list(Some(axes), lattice_vector(axes))).list();
    boundary(axes: usize) -> Vec<Named<Boundary>> = or(vec![BOUNDARIES[0]; axes], each_boundary(axes)).list();
    twist(axes: usize) -> Vec<f64> = or(vec![0.0; axes], list(Some(axes), turns)).list();
    vectors(default: Vec<Vec<f64>>) -> Vec<Vec<f64>> = or(default.clone(), list(Some(default.len()), position(default.len()))).list();
    orbitals(axes: usize, known: Option<Vec<Vec<f64>>>) -> Vec<Vec<f64>> =
        or_required(known.clone(), &format!("[{:?}]", vec![0; axes]), places(axes, known.as_ref().map(Vec::len))).list();
    sites() -> usize = required("4", count(1..=MAX_SITES));
    positions(sites: usize) -> Option<Vec<Vec<f64>>> = optional(|value| coordinates(value, sites)).list();
}

/// The values of `lattice`.
#[derive(Clone, Copy)]
pub enum Kind {
    BuiltIn(Lattice),
    Custom,
    Graph,
}

const LATTICES: &[Named<Kind>] = &[
    Named("chain", Kind::BuiltIn(Lattice::Chain)),
    Named("square", Kind::BuiltIn(Lattice::Square)),
    Named("triangular", Kind::BuiltIn(Lattice::Triangular)),
    Named("honeycomb", Kind::BuiltIn(Lattice::Honeycomb)),
    Named("kagome", Kind::BuiltIn(Lattice::Kagome)),
    Named("cubic", Kind::BuiltIn(Lattice::Cubic)),
    Named("custom", Kind::Custom),
    Named("graph", Kind::Graph),
];

/// No coordinate is larger than this.
const LARGEST: f64 = 1e3;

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

fn lengths(axes: usize) -> impl Fn(&Value) -> Parsed<Vec<i64>> {
    move |value| list(Some(axes), integer(1..=MAX_SITES as i64))(spelt_size(value).as_ref().unwrap_or(value))
}

pub fn lattice_vector(axes: usize) -> impl Fn(&Value) -> Parsed<Vec<i64>> {
    list(Some(axes), integer(-Cluster::MAX_ENTRY..=Cluster::MAX_ENTRY))
}

fn each_boundary(axes: usize) -> impl Fn(&Value) -> Parsed<Vec<Named<Boundary>>> {
    move |value| match value {
        Value::Array(_) => list(Some(axes), choice(BOUNDARIES))(value),
        _ => choice(BOUNDARIES)(value).map(|boundary| vec![boundary; axes]),
    }
}

/// Reads `lattice`, and refuses the keys that belong to another kind. A model has some of its own `of_a_graph` and `of_a_cell`.
pub fn kind(table: &mut Table<'_>, of_a_graph: &[&str], of_a_cell: &[&str]) -> Result<Kind> {
    let kind = key::lattice(table)?.1;
    if !matches!(kind, Kind::Graph) {
        table.forbid(&[&["sites", "positions"], of_a_graph].concat(), "unless lattice = \"graph\"")?;
    }
    if !matches!(kind, Kind::Custom) {
        table.forbid(&[&["vectors", "orbitals"], of_a_cell].concat(), "unless lattice = \"custom\"")?;
    }
    Ok(kind)
}

pub struct Supercell {
    pub rows: Vec<Vec<i64>>,
    pub boundaries: Vec<Boundary>,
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

/// Reads the cluster from the table of this `model`, and leaves its periods in the reader.
pub fn supercell(reader: &mut Reader<'_>, model: &'static str, axes: usize) -> Result<Supercell> {
    let mut table = reader.table(model);
    let cell: Vec<Vec<i64>> = if table.has("cell") {
        table.forbid(&["size"], "beside `cell`")?;
        key::cell(&mut table, axes)?
    } else {
        let size = key::size(&mut table, axes)?;
        (0..axes).map(|i| (0..axes).map(|j| if i == j { size[i] } else { 0 }).collect()).collect()
    };
    let (kinds, twists) = (key::boundary(&mut table, axes)?, key::twist(&mut table, axes)?);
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
    reader.periods = Some(periodic.map(|axis| cell[axis][axis]).collect());
    check_phases(reader, model, "twist", |value| {
        value.as_array().map_or(vec![value], |list| list.iter().collect())
    })?;
    Ok(Supercell { rows: cell, boundaries })
}

/// Refuses those `phases` of a key that are plainly in radians, and points out bare numbers of over one turn.
pub fn check_phases(
    reader: &mut Reader<'_>,
    model: &str,
    key: &str,
    phases: impl Fn(&Value) -> Vec<&Value>,
) -> Result<()> {
    let document = reader.document;
    let phases = document.get(model, key).map_or(Vec::new(), |entry| phases(&entry.value));
    let is_amid = document.is_amid_a_sweep(model, key);
    if let Some((number, advice)) = phases.iter().find_map(|phase| in_radians(phase, is_amid)) {
        let message = format!(
            "a phase in `{key}` counts whole turns of 2π, but {number} looks like an angle in radians"
        );
        return Err(document.blame(model, key, message).help(advice));
    }
    if let Some(number) = phases.iter().filter_map(|phase| real(phase).ok()).find(|number| number.abs() > 1.0)
    {
        let text = format!(
            "a phase in `{key}` counts whole turns of 2π; for an angle in radians, write \"{number} rad\""
        );
        reader.notes.extend((!is_amid).then(|| information(text)));
    }
    Ok(())
}

fn position(axes: usize) -> impl Fn(&Value) -> Parsed<Vec<f64>> {
    list(Some(axes), real_that(|x| x.abs() <= LARGEST, format!("a number of at most {LARGEST} in size")))
}

fn places(axes: usize, orbitals: Option<usize>) -> impl Fn(&Value) -> Parsed<Vec<Vec<f64>>> {
    move |value| match list(orbitals, position(axes))(value)? {
        places if (1..=MAX_SITES).contains(&places.len()) => Ok(places),
        _ => Err(expected(format!("a list of 1 to {MAX_SITES} positions"))),
    }
}

/// The first site says how many axes there are.
fn coordinates(value: &Value, sites: usize) -> Parsed<Vec<Vec<f64>>> {
    let axes = value.get(0).and_then(Value::as_array).map_or(1, Vec::len).clamp(1, 3);
    list(Some(sites), list(Some(axes), real_that(|x| x.abs() <= 1e9, "a number of at most 1e9 in size")))(
        value,
    )
}

/// The `sites` of a graph, with any `positions`.
pub fn graph(table: &mut Table<'_>) -> Result<Shape> {
    let sites = key::sites(table)?;
    let in_space = |place: &Vec<f64>| std::array::from_fn(|axis| place.get(axis).copied().unwrap_or(0.0));
    Ok(Shape::Graph(sites, key::positions(table, sites)?.map(|places| places.iter().map(in_space).collect())))
}

fn unit_vectors(axes: usize) -> Vec<Vec<f64>> {
    (0..axes).map(|i| (0..axes).map(|j| f64::from(i == j)).collect()).collect()
}

/// The primitive vectors and the places of the orbitals, as far as a file gives them.
#[derive(Default)]
pub struct KnownCell {
    pub vectors: Option<Vec<Vec<f64>>>,
    pub orbitals: Option<Vec<Vec<f64>>>,
}

/// The `vectors` and the `orbitals` of a custom cell.
pub fn unit_cell(table: &mut Table<'_>, axes: usize, known: KnownCell) -> Result<UnitCell> {
    let vectors = key::vectors(table, known.vectors.unwrap_or_else(|| unit_vectors(axes)))?;
    UnitCell::new(&vectors, &key::orbitals(table, axes, known.orbitals)?)
        .map_err(|error| table.blame("vectors", error))
}

/// Reads the momentum and the irrep of a problem on a lattice.
pub fn with_momentum(reader: &mut Reader<'_>, mut problem: Problem) -> Result<Problem> {
    let (periods, table) = (reader.periods.clone().unwrap_or_default(), &mut reader.table("sector"));
    problem.settings.momentum = sector::key::momentum(table, &periods)?;
    problem.settings.irrep = sector::key::irrep(table, text)?.map(Irrep::Mulliken);
    Ok(problem)
}
