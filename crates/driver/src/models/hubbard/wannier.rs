//! The keys that name Wannier90's files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::spinors::{self, Spinors};
use crate::job::values::{real_that, text};
use crate::models::bonds::Cell;
use crate::models::cluster::{self, KnownCell};
use hilbert::operator::Spin;
use hilbert::text::information;
use hilbert::text::warning;
use hubbard::{Wannier, WannierCell};
use itertools::Itertools;
use lattice::{Hopping, UnitCell};
use toml::Value;

use crate::failure::Result;
use crate::job::changes::Change;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::text::{contents, locate};
use crate::job::values::{Parsed, expected};

pub const KEYS: [&str; 4] = ["wannier", "wannier_cutoff", "wsvec", "spinors"];

keys! { pub mod key:
    wannier() -> Option<String> = optional(text).incidental();
    wannier_cutoff() -> f64 = or(0.0, real_that(|x| x >= 0.0, "an energy of at least zero"));
    spinors() -> Spinors = or(Spinors::Whether(false), spinors::spinors).silent_at("false");
    wsvec(beside: Option<&str>, is_there: bool) -> Value =
        or(beside.filter(|_| is_there).map_or(false.into(), Value::from), name_or_false(beside)).incidental();
}

/// The file under each key may have so many bytes. The shifts take more room than the elements.
const MAX_BYTES: [(&str, u64); 2] = [("wannier", 128 << 20), ("wsvec", 256 << 20)];
const CHECKSUM: &str = "the Wannier file's checksum";

/// The files that were read last. The points of a sweep share them.
struct Opened {
    paths: (PathBuf, Option<PathBuf>),
    model: Arc<Wannier>,
    /// The first checksum is of the hoppings' file. The second is of both files, if the shifts move a hopping.
    checksums: (u32, Option<u32>),
}

/// The value `true` stands for the file `beside` that of the hoppings.
fn name_or_false(beside: Option<&str>) -> impl Fn(&Value) -> Parsed<Value> {
    move |value| match (value, beside) {
        (Value::String(_) | Value::Boolean(false), _) => Ok(value.clone()),
        (Value::Boolean(true), Some(name)) => Ok(name.into()),
        _ => Err(expected("the name of a file in quotes, or false")),
    }
}

/// The file of shifts as the job would name it, unless there is none to read.
fn shifts(reader: &mut Reader<'_>, written: &str) -> Result<Option<String>> {
    let beside = ["_hr.dat", "_tb.dat"]
        .iter()
        .find_map(|end| written.strip_suffix(end))
        .map(|seed| format!("{seed}_wsvec.dat"));
    let is_there = beside.as_ref().is_some_and(|name| locate(reader.folder, name).exists());
    Ok(key::wsvec(&mut reader.table("hubbard"), beside.as_deref(), is_there)?.as_str().map(str::to_owned))
}

/// Parses one of the files, and adds its numbers to the `checksum`.
fn open<T>(
    reader: &Reader<'_>,
    (key, most): (&str, u64),
    path: &Path,
    checksum: &mut flate2::Crc,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T> {
    let key = if reader.document.get("hubbard", key).is_some() { key } else { "wannier" };
    let blame = |message: String| reader.document.blame("hubbard", key, message);
    let unread = |error| blame(format!("cannot read {}: {error}", path.display()));
    let text =
        contents(path, most).map_err(|error| unread(error).help("the path is relative to the job file"))?;
    let words = text.lines().skip(1).flat_map(str::split_whitespace);
    words.for_each(|word| checksum.update(format!("{word} ").as_bytes()));
    parse(&text).map_err(|error| blame(format!("{}, {error}", path.display())))
}

fn open_both(reader: &Reader<'_>, paths: (PathBuf, Option<PathBuf>)) -> Result<Opened> {
    let mut checksum = flate2::Crc::new();
    let model = open(reader, MAX_BYTES[0], &paths.0, &mut checksum, Wannier::parse)?;
    let alone = checksum.sum();
    let shifted = paths
        .1
        .as_ref()
        .map(|path| open(reader, MAX_BYTES[1], path, &mut checksum, |text| model.shifted(text)));
    let help = "give the `_wsvec.dat` of the same run of Wannier90, or set wsvec = false to read none";
    let shifted = shifted.transpose().map_err(|failure| failure.help(help))?.flatten();
    let checksums = (alone, shifted.is_some().then(|| checksum.sum()));
    Ok(Opened { paths, model: Arc::new(shifted.unwrap_or(model)), checksums })
}

/// The hoppings of the file that `wannier` names as `written`.
fn read(reader: &mut Reader<'_>, written: &str) -> Result<Arc<Wannier>> {
    let shifts = shifts(reader, written)?;
    let paths = (locate(reader.folder, written), shifts.as_ref().map(|name| locate(reader.folder, name)));
    let kept = reader.kept.take().and_then(|kept| kept.downcast::<Opened>().ok());
    let opened = match kept.filter(|opened| opened.paths == paths) {
        Some(opened) => opened,
        None => Box::new(open_both(reader, paths)?),
    };
    let (alone, both) = opened.checksums;
    if let Some((name, _)) = shifts.zip(both) {
        reader
            .notes
            .push(information(format!("the hoppings are moved to their shortest bonds, as {name} says")));
        let cause = "the `_wsvec.dat` beside the Wannier file is now read";
        reader.changes.push(Change::of_meaning(CHECKSUM, alone, cause, "wsvec = false under [hubbard]"));
    }
    reader.checksum = Some((CHECKSUM, both.unwrap_or(alone)));
    let model = opened.model.clone();
    *reader.kept = Some(opened);
    Ok(model)
}

/// The cell of a `_tb.dat` along its first axes. An orbital lies at the mean of its functions.
fn known_cell(
    WannierCell { vectors, centres }: &WannierCell,
    axes: usize,
    orbitals: &[Vec<usize>],
) -> hilbert::Result<KnownCell> {
    let whole = UnitCell::new(&vectors.map(Vec::from), &[vec![0.0; 3]])?;
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let place = |functions: &Vec<usize>| {
        let fraction = |axis: usize| {
            let dual = whole.reciprocal(std::array::from_fn(|k| f64::from(k == axis)));
            functions.iter().map(|&function| dot(&centres[function], &dual)).sum::<f64>()
                / functions.len() as f64
        };
        (0..axes).map(fraction).collect()
    };
    // Vectors that leave the first Cartesian axes are turned into those, with their lengths and their angle.
    let length = dot(&vectors[0], &vectors[0]).sqrt();
    let along = dot(&vectors[0], &vectors[1]) / length;
    let turned = [
        [length, 0.0, 0.0],
        [along, (dot(&vectors[1], &vectors[1]) - along * along).sqrt(), 0.0],
        vectors[2],
    ];
    let stay = vectors[..axes].iter().flat_map(|vector| &vector[axes..]).all(|&entry| entry == 0.0);
    let vectors = if stay { vectors } else { &turned }[..axes].iter().map(|vector| vector[..axes].to_vec());
    Ok(KnownCell { vectors: Some(vectors.collect()), orbitals: Some(orbitals.iter().map(place).collect()) })
}

/// The cell that the Wannier file gives, if the job names one. For spinors, the `spins` of each hopping are listed too.
pub fn cell(reader: &mut Reader<'_>, axes: usize, spins: &mut Vec<[Spin; 2]>) -> Result<Option<Cell>> {
    let Some(path) = key::wannier(&mut reader.table("hubbard"))? else {
        return reader.table("hubbard").forbid(&KEYS, "without `wannier`").map(|()| None);
    };
    let file = read(reader, &path)?;
    let table = &mut reader.table("hubbard");
    let help = "say how its functions pair up: spinors = \"alternating\", \"blocks\", or a list of [up, down] that counts from 0";
    let orbitals =
        key::spinors(table)?.orbitals(&file).map_err(|message| table.blame("spinors", message).help(help))?;
    let known = file.cell.as_ref().map(|cell| known_cell(cell, axes, &orbitals)).transpose();
    let at_the_origin = KnownCell { vectors: None, orbitals: Some(vec![vec![0.0; axes]; orbitals.len()]) };
    let unit = cluster::unit_cell(
        table,
        axes,
        known.map_err(|error| table.blame("wannier", error))?.unwrap_or(at_the_origin),
    )?;
    table.forbid(&["hoppings", "repeated_bonds"], "beside `wannier`")?;
    let hoppings = file.hoppings(key::wannier_cutoff(table)?);
    if hoppings.iter().any(|hopping| hopping.cells[axes..].iter().any(|&c| c != 0)) {
        let text = "the Wannier file has hoppings along an axis that the job lacks, which is taken as periodic and one cell long";
        reader.notes.push(warning(text));
    }
    let (places, has_spinors) = (spinors::places(&orbitals), orbitals.len() < file.orbitals);
    spins.extend(
        hoppings
            .iter()
            .filter(|_| has_spinors)
            .map(|hopping| hopping.orbitals.map(|m| Spin::BOTH[places[m][1]])),
    );
    let of_orbitals =
        |hopping: &Hopping| Hopping { orbitals: hopping.orbitals.map(|m| places[m][0]), ..*hopping };
    Ok(Some((unit, hoppings.iter().map(of_orbitals).collect_vec())))
}
