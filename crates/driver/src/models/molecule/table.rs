//! From a file or from arrays to the problem.

use std::path::{Path, PathBuf};

use fci::tasks::reference::CompareWithReference;
use fci::{Problem, Resources};
use fock::operator::Modes;
use fock::{Electrons, Spins};
use hilbert::Irrep;
use itertools::Itertools;
use molecule::{Dialect, Fcidump, Molecule, Orbitals, Order, Permutations, read_fcidump_within};
use toml::Value;

use crate::failure::Result;
use crate::job::changes::Change;
use crate::job::declare::keys;
use crate::job::keys::Keys;
use crate::job::reader::{IrrepNames, Reader};
use crate::job::sector::{self, Filling};
use crate::job::text::locate;
use crate::job::values::{Named, Parsed, boolean, choice, count, expected, integer, list, real, text};
use crate::job::{operators, settings};
use crate::models::ModelTable;
use crate::ranks;

keys! { mod key:
    fcidump() -> String = required("\"FCIDUMP\"", text).incidental();
    permutations() -> Option<usize> = optional(four_or_eight);
    spin_orbitals() -> Option<bool> = optional(boolean).silent_at("false");
    orbsym_base() -> Option<i64> = optional(integer(0..=1));
    frozen(orbitals: usize) -> usize = or(0, count(0..=orbitals - 1));
    active(unfrozen: usize) -> usize = or(unfrozen, count(1..=unfrozen));
    order(orbitals: usize) -> Option<Written> = optional(|value| written_order(value, orbitals)).list();
    charge() -> Option<i64> = optional(integer(-1024..=1024)).incidental();
    complete() -> Option<bool> = optional(boolean).incidental();
}

pub const TABLE: ModelTable = ModelTable {
    keys: Keys {
        table: "molecule",
        groups: &[key::ALL, operators::of_model::ALL, super::irreps::key::ALL, super::dipoles::key::ALL],
    },
    read,
    restore: None,
};

/// The file that was read last, with its checksum. The points of a sweep share it, and its tables.
type Opened = ((PathBuf, Dialect), Molecule, u32);

fn open(reader: &mut Reader<'_>, path: &Path, dialect: Dialect) -> Result<Molecule> {
    let (key, stated) = ((path.to_owned(), dialect), settings::stated_memory(reader.document));
    let machine = || Resources::shared(Default::default(), ranks::local_size());
    let memory = || stated.into_iter().fold(machine(), Resources::memory).spare();
    let blame = |message: String| reader.document.blame("molecule", "fcidump", message);
    let kept =
        reader.kept.take().and_then(|kept| kept.downcast::<Opened>().ok()).filter(|opened| opened.0 == key);
    let opened = match kept {
        Some(opened) => opened,
        None => {
            let unopened = |error| blame(format!("cannot open {}: {error}", path.display()));
            let help = "the path is relative to the job file";
            let source = std::fs::File::open(path).map_err(|error| unopened(error).help(help))?;
            let mut source = flate2::CrcReader::new(source);
            let file = read_fcidump_within(memory(), &mut source, dialect)
                .map_err(|error| blame(format!("{}, {error}", path.display())))?;
            Box::new((key, Molecule::of_file(file), source.crc().sum()))
        }
    };
    let molecule = opened.1.clone();
    reader.checksum = Some(("the FCIDUMP's checksum", opened.2));
    *reader.kept = Some(opened);
    Ok(molecule)
}

fn four_or_eight(value: &Value) -> Parsed<usize> {
    count(4..=8)(value).ok().filter(|n| n % 4 == 0).ok_or_else(|| expected("4 or 8"))
}

/// The molecule of the job's file, and that file's path.
fn from_file(reader: &mut Reader<'_>) -> Result<(Molecule, PathBuf)> {
    let path = locate(reader.folder, &key::fcidump(&mut reader.table("molecule"))?);
    let mut table = reader.table("molecule");
    let of_count = |n| if n == 4 { Permutations::Fourfold } else { Permutations::Eightfold };
    let named = key::permutations(&mut table)?.map(of_count);
    let spin_orbitals = key::spin_orbitals(&mut table)?;
    let dialect =
        Dialect { permutations: named, spin_orbitals, is_complete: key::complete(&mut table)? == Some(true) };
    Ok((open(reader, &path, dialect)?, path))
}

fn from_arrays(reader: &mut Reader<'_>, given: &Molecule) -> Result<Molecule> {
    let mut table = reader.table("molecule");
    table.forbid(&["fcidump", "complete", "charge"], "where the integrals are arrays")?;
    if key::permutations(&mut table)? == Some(8)
        && given.file().integrals.permutations == Permutations::Fourfold
    {
        return Err(table.blame("permutations", "these integrals do not have eightfold symmetry"));
    }
    if key::spin_orbitals(&mut table)? != Some(true) {
        return Ok(given.clone());
    }
    let mut file = given.file().clone();
    file.integrals.spins = Spins::SpinOrbitals;
    Ok(Molecule::of_file(file))
}

fn read(reader: &mut Reader<'_>) -> Result<Problem> {
    let (model, path) = match reader.integrals {
        Some(given) => (from_arrays(reader, given)?, None),
        None => from_file(reader).map(|(model, path)| (model, Some(path)))?,
    };
    let all = &model.file().integrals;
    let mut table = reader.table("molecule");
    table.record("permutations", &if all.permutations == Permutations::Fourfold { 4 } else { 8 });
    table.record("spin_orbitals", &(all.spins == Spins::SpinOrbitals));
    let base = key::orbsym_base(&mut table)?;
    let frozen = key::frozen(&mut table, all.orbitals)?;
    let active = key::active(&mut table, all.orbitals - frozen)?;
    let stated = key::order(&mut table, all.orbitals)?.map(|written| written.1);
    let charge = key::charge(&mut table)?;

    let names = IrrepNames::read(reader, &model.file().header, base)?;
    reader.table("sector").forbid(&["momentum"], "for a molecule")?;
    let electrons = electrons(reader, model.file(), path.as_deref(), charge)?;
    reader.modes = Modes::new(active, all.spins);
    let order = resolve_order(reader, model.orbitals(), stated, [frozen, frozen + active], electrons)?;
    let active_orbitals = model.orbitals().arranged(&order, electrons)[frozen..frozen + active].to_vec();
    reader.derived.active_orbitals = Some(active_orbitals.iter().map(|orbital| orbital + 1).collect());
    let dipoles = super::dipoles::read(reader, all.orbitals, &active_orbitals)?;
    let model = charge.into_iter().fold(model, Molecule::charge);
    let model = model.active_space(frozen, active).counting(order, electrons, names.base);
    let mut problem = Problem::new(model.plus(operators::terms(reader, "molecule")?), electrons)
        .with_task(CompareWithReference);
    problem.settings.irrep =
        sector::key::irrep(&mut reader.table("sector"), |value| names.parse(value))?.map(Irrep::Number);
    (reader.irrep_names, problem.settings.dipoles) = (names, dipoles);
    Ok(problem)
}

/// An order as it was written, and its meaning.
#[derive(serde::Serialize)]
#[serde(transparent)]
pub struct Written(serde_json::Value, #[serde(skip)] Order);

fn written_order(value: &Value, orbitals: usize) -> Parsed<Written> {
    if !value.is_array() {
        let Named(word, is_sorted) = choice(&[Named("file", false), Named("energy", true)])(value)?;
        return Ok(Written(word.into(), if is_sorted { Order::Energy } else { Order::File }));
    }
    let numbers = list(None, count(1..=orbitals))(value)?;
    let listed = Order::Listed(numbers.iter().map(|number| number - 1).collect());
    let is_sound = numbers.iter().all_unique();
    is_sound
        .then(|| Written(numbers.into(), listed))
        .ok_or_else(|| expected("a list that has each orbital once"))
}

/// The job's order, or else the default for these borders of the active space.
fn resolve_order(
    reader: &mut Reader<'_>,
    orbitals: &Orbitals,
    stated: Option<Order>,
    borders: [usize; 2],
    electrons: Electrons,
) -> Result<Order> {
    const KEY: &str = "molecule.order";
    let Some(order) = stated else {
        let order =
            orbitals.default_order(borders, electrons).map_err(|error| reader.document.explain(error))?;
        reader.table("molecule").record("order", &if order == Order::Energy { "energy" } else { "file" });
        let cause = "a file that is grouped by irrep now counts in the order of energy";
        let change = || Change::of_meaning(KEY, "file", cause, "order = \"file\" under [molecule]");
        reader.changes.extend((order == Order::Energy).then(change));
        return Ok(order);
    };
    if order != Order::File {
        let (earlier, now) = (orbitals.roughly_by_energy(electrons), orbitals.arranged(&order, electrons));
        let line = format!("order = {:?} under [molecule]", earlier.iter().map(|p| p + 1).collect_vec());
        reader.changes.extend(match (&order, earlier == now) {
            (_, true) => Some(Change::of_spelling(KEY, "energy")),
            (Order::Energy, false) => {
                Some(Change::of_meaning(KEY, "energy", "the order of energy has been corrected", line))
            }
            _ => None,
        });
    }
    Ok(order)
}

/// The job's `up` and `down`, or else those of NELEC, the `charge` and MS2. In spin orbitals all count as up.
fn electrons(
    reader: &mut Reader<'_>,
    file: &Fcidump,
    path: Option<&Path>,
    charge: Option<i64>,
) -> Result<Electrons> {
    let orbitals = file.integrals.orbitals;
    let has_spin_orbitals = file.integrals.spins == Spins::SpinOrbitals;
    if charge.is_some() && file.header.nelec.is_none() {
        let failure =
            reader.table("molecule").blame("charge", "`charge` counts from NELEC, and the header has none");
        return Err(failure.help("give `up` and `down` under [sector] in its place"));
    }
    let mut table = reader.table("sector");
    if has_spin_orbitals && table.has("up") {
        let up = sector::key::up(&mut table, Filling { orbitals, noun: "spin orbitals", default: None })?;
        let left = Filling { orbitals: orbitals - up, noun: "spin orbitals that are left", default: Some(0) };
        return Ok(Electrons::new(up + sector::key::down(&mut table, left)?, 0));
    }
    let Some(path) = path.filter(|_| !table.has("up") && !table.has("down")) else {
        return reader.electrons(orbitals, "orbitals", None);
    };
    let help = "correct the header, or give `up` and `down` under [sector]";
    let refuse = |problem: String| table.blame("up", format!("{}: {problem}", path.display())).help(help);
    let nelec = file.header.nelec.ok_or_else(|| refuse("the header has no NELEC".to_owned()))? as i64;
    // MS2 says nothing of an ion, whose least Sz has a state of every spin.
    let charge = charge.unwrap_or(0);
    let (nelec, stated) = (nelec - charge, file.header.ms2.filter(|_| charge == 0));
    let stated = stated.unwrap_or(nelec % 2);
    // The file's Sz holds no state of a lower spin, and spin flip needs Sz = 0.
    let ms2 = match table.peek("spin", real).map(|spin| (2.0 * spin) as i64) {
        _ if has_spin_orbitals => nelec,
        _ if table.has("spin_flip") && nelec % 2 == 0 => 0,
        Some(twice @ 0..) if twice < stated.abs() && twice % 2 == nelec % 2 => twice * stated.signum(),
        Some(twice) if twice < stated.abs() && (stated + nelec) % 2 == 0 => nelec % 2,
        _ => stated,
    };
    let (up, down) = ((nelec + ms2) / 2, (nelec - ms2) / 2);
    if (nelec + ms2) % 2 != 0 || up.min(down) < 0 || up.max(down) > orbitals as i64 {
        if charge != 0 {
            let message = format!(
                "a charge of {charge} leaves {nelec} electrons, which {orbitals} orbitals cannot hold"
            );
            return Err(reader.table("molecule").blame("charge", message));
        }
        let with_ms2 = if has_spin_orbitals { String::new() } else { format!(" with MS2={ms2}") };
        return Err(refuse(format!("NELEC={nelec}{with_ms2} is impossible in {orbitals} orbitals")));
    }
    reader.electrons(orbitals, "orbitals", Some(Electrons::new(up as usize, down as usize)))
}
