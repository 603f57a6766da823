//! The bonds that particles hop along, and the keys that all models of particles share.

use itertools::Itertools;
use lattice::{Hopping, SelfBonds, Shape, UnitCell};
use serde::Serialize;
use toml::Value;

use super::cluster::{self, Kind, KnownCell, Supercell};
use crate::failure::Result;
use crate::job::angles::turns;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::values::{Named, Numbers, Parsed, Table, choice, count, expected, list, one_or_each, real};

keys! { pub mod key:
t(axes: usize) -> Numbers = or(Numbers::One(1.0), one_or_each(&[(axes, "axis")]));
t_prime() -> f64 = or(0.0, real);
V() -> f64 = or(0.0, real);
chemical_potential() -> Option<f64> = optional(real);
self_bonds(is_wannier: bool) -> Named<SelfBonds> =
    or(SELF_BONDS[usize::from(is_wannier)], choice(SELF_BONDS)).silent_at("\"drop\"");
bonds(sites: usize) -> Vec<Written> = required("[[0, 1, 1.0], [1, 2, 1.0]]", list(None, on_a_graph(sites))).list();
hoppings(orbitals: usize, axes: usize) -> Vec<Written> =
    required(&along_the_first(axes), list(None, between_cells(orbitals, axes))).list();
repeated_bonds() -> Option<Named<()>> = optional(choice(&[Named("add", ())])).incidental();
}

const SELF_BONDS: &[Named<SelfBonds>] = &[Named("drop", SelfBonds::Drop), Named("keep", SelfBonds::Keep)];

/// Some sites, with the hoppings that the job lists. A built-in lattice has its t and t′ in their place.
pub struct Bonded {
    pub shape: Shape,
    pub hoppings: Vec<Hopping>,
    pub t: Vec<f64>,
    pub t_prime: f64,
}

/// A custom cell with its hoppings.
pub type Cell = (UnitCell, Vec<Hopping>);

/// A bond as it was written, and its meaning.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Written(Vec<serde_json::Value>, #[serde(skip)] Hopping);

/// \[a, b, R, t, φ\], without R if there are no axes, and with or without φ.
fn bond(value: &Value, orbitals: usize, axes: usize) -> Option<Written> {
    let mut parts = value.as_array()?.iter();
    let [a, b] = parts.next_array()?.map(|orbital| count(0..=orbitals - 1)(orbital).ok());
    let (pair, mut cells) = ([a?, b?], [0; 3]);
    let mut echo = Vec::from(pair.map(Into::into));
    if axes > 0 {
        let along = cluster::lattice_vector(axes)(parts.next()?).ok()?;
        cells[..axes].copy_from_slice(&along);
        echo.push(along.into());
    }
    let (t, turns) = (real(parts.next()?).ok()?, parts.next().map(turns).transpose().ok()?);
    echo.extend([t].into_iter().chain(turns).map(serde_json::Value::from));
    parts.next().is_none().then(|| Written(echo, Hopping::new(pair, cells, t, turns.unwrap_or(0.0))))
}

fn on_a_graph(sites: usize) -> impl Fn(&Value) -> Parsed<Written> {
    let wanted = format!("[i, j, t] or [i, j, t, φ], with sites from 0 to {} and a finite t", sites - 1);
    move |value| bond(value, sites, 0).ok_or_else(|| expected(&wanted))
}

fn between_cells(orbitals: usize, axes: usize) -> impl Fn(&Value) -> Parsed<Written> {
    let wanted = format!(
        "[a, b, R, t] or [a, b, R, t, φ], with orbitals from 0 to {}, and R a list of {axes} whole numbers",
        orbitals - 1
    );
    move |value| bond(value, orbitals, axes).ok_or_else(|| expected(&wanted))
}

fn along_the_first(axes: usize) -> String {
    format!("[[0, 0, {:?}, 1.0]]", (0..axes).map(|axis| u8::from(axis == 0)).collect_vec())
}

fn hoppings(reader: &mut Reader<'_>, [model, key]: [&str; 2], written: Vec<Written>) -> Result<Vec<Hopping>> {
    // The phase follows t, which follows R where there is one.
    let place = if key == "bonds" { 3 } else { 4 };
    cluster::check_phases(reader, model, key, |bonds| {
        bonds.as_array().into_iter().flatten().filter_map(|bond| bond.get(place)).collect()
    })?;
    Ok(written.into_iter().map(|bond| bond.1).collect())
}

/// Reads the lattice of a `model`. It may have `keys_of_a_file`, which gives a custom cell of so many axes its hoppings.
pub fn read(
    reader: &mut Reader<'_>,
    model: &'static str,
    keys_of_a_file: &[&str],
    of_a_file: impl FnOnce(&mut Reader<'_>, usize) -> Result<Option<Cell>>,
) -> Result<Bonded> {
    let (mut table, listed) =
        (reader.table(model), |shape, hoppings| Bonded { shape, hoppings, t: vec![1.0], t_prime: 0.0 });
    match cluster::kind(&mut table, &["bonds"], &[&["hoppings", "repeated_bonds"], keys_of_a_file].concat())?
    {
        Kind::BuiltIn(lattice) => {
            let Supercell { rows, boundaries } = cluster::supercell(reader, model, lattice.dimension())?;
            let table = &mut reader.table(model);
            let (t, t_prime) = (key::t(table, lattice.hoppings_by_axis())?.into(), key::t_prime(table)?);
            Ok(Bonded {
                shape: Shape::Cell(lattice.into(), rows, boundaries),
                hoppings: Vec::new(),
                t,
                t_prime,
            })
        }
        Kind::Custom => {
            table.forbid(&["t", "t_prime"], "on a custom lattice, whose `hoppings` say everything")?;
            let axes = cluster::axes(&mut table)?;
            let Supercell { rows, boundaries } = cluster::supercell(reader, model, axes)?;
            let (unit, hoppings) =
                of_a_file(reader, axes)?.map_or_else(|| unit_cell(reader, model, axes), Ok)?;
            Ok(listed(Shape::Cell(unit, rows, boundaries), hoppings))
        }
        Kind::Graph => {
            let keys = ["size", "cell", "boundary", "twist", "t", "t_prime"];
            table.forbid(&keys, "on a graph, whose `bonds` say everything")?;
            let shape = cluster::graph(&mut table)?;
            let sites = shape.orbitals_of_a_cell();
            Ok(listed(shape, graph(reader, model, sites)?))
        }
    }
}

fn graph(reader: &mut Reader<'_>, model: &'static str, sites: usize) -> Result<Vec<Hopping>> {
    let written = key::bonds(&mut reader.table(model), sites)?;
    let bonds = hoppings(reader, [model, "bonds"], written)?;
    let table = reader.table(model);
    let is_a_loop = |bond: &&Hopping| bond.orbitals[0] == bond.orbitals[1] && !table.has("self_bonds");
    if let Some(Hopping { orbitals: [site, _], .. }) = bonds.iter().find(is_a_loop) {
        let help = "give a site's energy as `onsite`; or set self_bonds = \"keep\" to add -2t to it, or \"drop\" to leave the bond out";
        return Err(table.blame("bonds", format!("`bonds` joins site {site} to itself")).help(help));
    }
    Ok(bonds)
}

fn unit_cell(reader: &mut Reader<'_>, model: &'static str, axes: usize) -> Result<Cell> {
    let table = &mut reader.table(model);
    let unit = cluster::unit_cell(table, axes, KnownCell::default())?;
    let written = key::hoppings(table, unit.orbitals(), axes)?;
    let mut hoppings = hoppings(reader, [model, "hoppings"], written)?;
    let mut seen = std::collections::HashSet::new();
    hoppings.iter_mut().for_each(|hopping| hopping.interacts = seen.insert(hopping.bond()));
    refuse_repeats(&mut reader.table(model), &hoppings, axes)?;
    Ok((unit, hoppings))
}

/// Each bond brings its own way back, so one that is listed again, or that leads nowhere, would count double.
fn refuse_repeats(table: &mut Table<'_>, hoppings: &[Hopping], axes: usize) -> Result<()> {
    let stays = |hopping: &Hopping| hopping.orbitals[0] == hopping.orbitals[1] && hopping.cells == [0; 3];
    let adds_up = key::repeated_bonds(table)?.is_some();
    let Some(hopping) = hoppings.iter().find(|hopping| !adds_up && (stays(hopping) || !hopping.interacts))
    else {
        return Ok(());
    };
    let bond = format!("[{}, {}, {:?}]", hopping.orbitals[0], hopping.orbitals[1], &hopping.cells[..axes]);
    let (fault, advice) = match stays(hopping) {
        true => (
            "leads from an orbital to itself, and with its conjugate would count twice",
            "give an orbital's energy as `onsite`",
        ),
        false => ("is listed twice", "list each bond once, since the hop back is implied"),
    };
    let failure = table.blame("hoppings", format!("in `hoppings`, the bond {bond} {fault}"));
    Err(failure.help(format!("{advice}; if the two are meant to add up, set repeated_bonds = \"add\"")))
}
