//! Bonds that a job lists itself: those of a graph, of a custom cell, or of a Wannier file.

use hilbert::text::warning;
use hubbard::Hubbard;
use itertools::Itertools;
use lattice::{Hopping, UnitCell};
use serde::Serialize;
use toml::Value;

use super::wannier;
use crate::failure::Result;
use crate::job::angles::turns;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::values::{Named, Parsed, Table, choice, count, expected, list, real, real_that, text};
use crate::models::cluster;

keys! { pub mod key:
    bonds(sites: usize) -> Vec<Written> = required("[[0, 1, 1.0], [1, 2, 1.0]]", list(None, on_a_graph(sites))).list();
    hoppings(orbitals: usize, axes: usize) -> Vec<Written> =
        required(&along_the_first(axes), list(None, between_cells(orbitals, axes))).list();
    repeated_bonds() -> Option<Named<()>> = optional(choice(&[Named("add", ())])).incidental();
    wannier() -> Option<String> = optional(text).incidental();
    wannier_cutoff() -> f64 = or(0.0, real_that(|x| x >= 0.0, "an energy of at least zero"));
}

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

fn hoppings(reader: &mut Reader<'_>, key: &str, written: Vec<Written>) -> Result<Vec<Hopping>> {
    // The phase follows t, which follows R where there is one.
    let place = if key == "bonds" { 3 } else { 4 };
    cluster::check_phases(reader, "hubbard", key, |bonds| {
        bonds.as_array().into_iter().flatten().filter_map(|bond| bond.get(place)).collect()
    })?;
    Ok(written.into_iter().map(|bond| bond.1).collect())
}

pub fn graph(reader: &mut Reader<'_>) -> Result<Hubbard> {
    let table = &mut reader.table("hubbard");
    let sites = cluster::key::sites(table)?;
    let written = key::bonds(table, sites)?;
    let bonds = hoppings(reader, "bonds", written)?;
    let table = reader.table("hubbard");
    let is_a_loop = |bond: &&Hopping| bond.orbitals[0] == bond.orbitals[1] && !table.has("self_bonds");
    if let Some(Hopping { orbitals: [site, _], .. }) = bonds.iter().find(is_a_loop) {
        let help = "give a site's energy as `onsite`; or set self_bonds = \"keep\" to add -2t to it, or \"drop\" to leave the bond out";
        return Err(table.blame("bonds", format!("`bonds` joins site {site} to itself")).help(help));
    }
    Ok(Hubbard::of_bonds(sites, bonds))
}

pub fn unit_cell(reader: &mut Reader<'_>, axes: usize) -> Result<(UnitCell, Vec<Hopping>)> {
    let path = key::wannier(&mut reader.table("hubbard"))?;
    let file = path.map(|path| wannier::read(reader, &path)).transpose()?;
    let mut table = reader.table("hubbard");
    let unit = cluster::unit_cell(&mut table, axes, file.as_ref().map(|file| file.orbitals))?;
    if let Some(file) = file {
        table.forbid(&["hoppings", "repeated_bonds"], "beside `wannier`")?;
        let hoppings = file.hoppings(key::wannier_cutoff(&mut table)?);
        if hoppings.iter().any(|hopping| hopping.cells[axes..].iter().any(|&c| c != 0)) {
            reader.notes.push(warning("the Wannier file has hoppings along an axis that the job lacks, which is taken as periodic and one cell long"));
        }
        return Ok((unit, hoppings));
    }
    table.forbid(&["wannier_cutoff", "wsvec"], "without `wannier`")?;
    let written = key::hoppings(&mut table, unit.orbitals(), axes)?;
    let mut hoppings = hoppings(reader, "hoppings", written)?;
    let mut seen = std::collections::HashSet::new();
    hoppings.iter_mut().for_each(|hopping| hopping.interacts = seen.insert(hopping.bond()));
    refuse_repeats(&mut reader.table("hubbard"), &hoppings, axes)?;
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
