//! The `[molecule]` table, and the keys of `[sector]` that depend on it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fock::Electrons;
use itertools::Itertools;
use molecule::{Dialect, Fcidump, MAX_ORBITALS, Naming, Orbsym, Permutations, Spins, read_fcidump};
use toml::Value;

use super::Notes;
use super::document::Document;
use super::sector;
use super::values::{Named, Table, boolean, choice, count, expected, integer, real, text};
use crate::failure::Result;

pub const KEYS: &[&str] =
    &["fcidump", "permutations", "spin_orbitals", "orbsym_base", "frozen", "active", "order"];

#[derive(Clone, Copy, PartialEq)]
enum Order {
    File,
    Energy,
}

const ORDERS: &[Named<Order>] = &[Named("file", Order::File), Named("energy", Order::Energy)];

pub struct Molecule {
    pub model: Arc<molecule::Molecule>,
    pub irrep: Option<i64>,
    /// The irrep that the header's ISYM names, if it can be interpreted.
    pub stated_irrep: Option<i64>,
    /// The numbers in the file, from 1, of the active orbitals.
    pub orbitals: Vec<usize>,
    /// Whether the active orbitals' labels would also pass as counted from 1, though the file's do not.
    pub hides_its_base: bool,
    /// A checksum of the file.
    pub checksum: u32,
}

/// The file that was read last and the model that was made of it, with its tables, so that the
/// points of a sweep share them.
#[derive(Default)]
pub struct Files {
    last: Option<(PathBuf, Dialect, Arc<Fcidump>, u32)>,
    model: Option<(ActiveSpace, Arc<molecule::Molecule>)>,
}

/// All that a model depends on, beside its file.
#[derive(PartialEq)]
struct ActiveSpace {
    frozen: Vec<usize>,
    active: Vec<usize>,
    electrons: Electrons,
    orbsym: Option<Orbsym>,
    is_linear: bool,
}

/// Passes bytes through, and sums them up.
struct Summed<R>(R, crc32fast::Hasher);

impl<R: std::io::Read> std::io::Read for Summed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.update(&buffer[..count]))
    }
}

impl Files {
    fn open(&mut self, table: &Table<'_>, path: &Path, dialect: Dialect) -> Result<(Arc<Fcidump>, u32)> {
        if let Some((_, _, file, checksum)) =
            self.last.as_ref().filter(|last| last.0 == path && last.1 == dialect)
        {
            return Ok((file.clone(), *checksum));
        }
        self.model = None;
        let source = std::fs::File::open(path).map_err(|error| {
            table
                .blame("fcidump", format!("cannot open {}: {error}", path.display()))
                .help("the path is relative to the job file")
        })?;
        let mut source = Summed(source, crc32fast::Hasher::new());
        let file = read_fcidump(&mut source, dialect)
            .map_err(|error| table.blame("fcidump", format!("{}, {error}", path.display())))?;
        let (_, _, file, checksum) =
            self.last.insert((path.to_owned(), dialect, Arc::new(file), source.1.finalize()));
        Ok((file.clone(), *checksum))
    }

    /// `file` must be the one that was opened last.
    fn model(&mut self, file: &Fcidump, space: ActiveSpace) -> Result<Arc<molecule::Molecule>, &'static str> {
        if let Some((_, model)) = self.model.as_ref().filter(|last| last.0 == space) {
            return Ok(model.clone());
        }
        self.model = None;
        let integrals = Arc::new(file.integrals.restrict(&space.frozen, &space.active));
        let model = match space.is_linear {
            true => molecule::Molecule::linear(integrals, space.orbsym.as_ref(), space.electrons)?,
            false => molecule::Molecule::new(integrals, space.orbsym.as_ref(), space.electrons),
        };
        Ok(self.model.insert((space, Arc::new(model))).1.clone())
    }
}

pub fn read(
    document: &Document,
    folder: &Path,
    files: &mut Files,
    echo: &mut serde_json::Value,
    notes: &mut Notes,
) -> Result<(Molecule, Electrons)> {
    let mut table = Table::new(document, "molecule", echo);
    let path = super::text::locate(folder, &table.required("fcidump", "\"FCIDUMP\"", text)?);
    let fold =
        |value: &Value| count(4..=8)(value).ok().filter(|n| n % 4 == 0).ok_or_else(|| expected("4 or 8"));
    let dialect = Dialect {
        permutations: table
            .optional("permutations", fold)?
            .map(|n| if n == 4 { Permutations::Fourfold } else { Permutations::Eightfold }),
        spin_orbitals: table.optional("spin_orbitals", boolean)?,
    };
    let (file, checksum) = files.open(&table, &path, dialect)?;
    let all = &file.integrals;
    let fold = if all.permutations == Permutations::Fourfold { 4 } else { 8 };
    table.record("permutations", &fold);
    table.record("spin_orbitals", &(all.spins == Spins::SpinOrbitals));
    let kind = match all.spins {
        Spins::Restricted => "orbitals, restricted",
        Spins::Unrestricted => "orbitals, unrestricted",
        Spins::SpinOrbitals => "spin orbitals",
    };
    notes.inform(format!(
        "{} {kind}, with {fold}-fold permutation symmetry because {}",
        all.orbitals, file.evidence
    ));
    file.warnings.iter().for_each(|warning| notes.warn(warning.clone()));
    let base = table.optional("orbsym_base", integer(0..=1))?;
    let frozen = table.or("frozen", 0, count(0..=all.orbitals - 1))?;
    let active =
        table.or("active", all.orbitals - frozen, count(1..=(all.orbitals - frozen).min(MAX_ORBITALS)))?;
    let order = table.or("order", ORDERS[0], choice(ORDERS))?.1;

    let mut table = Table::new(document, "sector", echo);
    table.forbid(&["momentum"], "for a molecule")?;
    match all.spins {
        Spins::Restricted => {}
        Spins::Unrestricted => table.forbid(
            &["spin", "spin_flip"],
            "for unrestricted integrals, whose two spins have different orbitals",
        )?,
        Spins::SpinOrbitals => table.forbid(
            &["spin", "spin_flip"],
            "for spin orbitals, where only the number of electrons is conserved",
        )?,
    }
    let total = electrons(&mut table, &file, &path)?;
    let irrep = table.optional("irrep", |value| {
        integer(0..=1000)(value).map_err(|_| expected("a whole number, counted as in the file's ORBSYM"))
    })?;
    let frozen_down = if all.spins == Spins::SpinOrbitals { 0 } else { frozen };
    if frozen > total.up || frozen_down > total.down {
        let message = format!(
            "{frozen} orbitals cannot be frozen with {} up and {} down electrons",
            total.up, total.down
        );
        return Err(document
            .blame("molecule", "frozen", message)
            .help("`up` and `down` count the frozen electrons too"));
    } else if frozen + active < total.up.max(total.down) {
        let message = format!(
            "{active} active orbitals cannot hold {} electrons of one spin",
            total.up.max(total.down) - frozen
        );
        return Err(document.blame("molecule", "active", message));
    }
    let electrons = Electrons { up: total.up - frozen, down: total.down - frozen_down };
    state_the_space(&file, total, electrons, [frozen, active], notes);

    let orbitals = arrange(&file, total, order, [frozen, frozen + active], notes);
    let (frozen, active) = (&orbitals[..frozen], &orbitals[frozen..frozen + active]);
    let whole = file.labels.as_ref().map(|labels| Orbsym::new(labels, all, base));
    let orbsym = whole.as_ref().map(|whole| whole.restrict(all, frozen, active));
    let is_labelled = orbsym.as_ref().is_some_and(|orbsym| !orbsym.is_uniform());
    let is_linear = irrep >= Some(10);
    let space =
        ActiveSpace { frozen: frozen.to_vec(), active: active.to_vec(), electrons, orbsym, is_linear };
    let model = files.model(&file, space).map_err(|why| {
        table
            .blame("irrep", format!("an irrep of 10 or more fixes |Lz|, which is not possible here: {why}"))
            .help("its last digit alone names the irrep of D2h or C2v, with every |Lz| in it")
    })?;

    let problem = match model.naming() {
        Naming::From(_) => None,
        Naming::Missing if file.header.orbsym.is_empty() => Some("the file has no ORBSYM"),
        Naming::Missing => Some("ORBSYM does not have one entry for each orbital"),
        Naming::Contradicted => Some("ORBSYM disagrees with the integrals"),
    };
    match (problem, irrep) {
        (Some(problem), Some(_)) => {
            return Err(table
                .blame("irrep", format!("`irrep` names nothing: {problem}"))
                .help("remove it; all sectors are then searched"));
        }
        (Some(problem), None) if !file.header.orbsym.is_empty() => {
            notes.warn(format!("{problem}, and is ignored"))
        }
        _ => {}
    }
    state_the_symmetry(&file, &model, whole.is_some_and(|whole| whole.is_ambiguous()), notes);
    let stated_irrep = match (model.naming(), file.header.isym) {
        (Naming::From(base), Some(isym @ 1..)) if is_labelled && irrep.is_none() => Some(isym - 1 + base),
        _ => None,
    };
    let is_from_one = |&p: &usize| file.labels.as_ref().is_some_and(|labels| (1..=8).contains(&labels[p]));
    let hides_its_base = model.naming() == Naming::From(0) && active.iter().all(is_from_one);
    let orbitals = active.iter().map(|p| p + 1).collect();
    Ok((Molecule { model, irrep, stated_irrep, orbitals, hides_its_base, checksum }, electrons))
}

fn state_the_space(
    file: &Fcidump,
    total: Electrons,
    active: Electrons,
    [frozen, kept]: [usize; 2],
    notes: &mut Notes,
) {
    let say = |electrons: Electrons| match file.integrals.spins {
        Spins::SpinOrbitals => format!("{} electrons", electrons.up),
        _ => format!("{} up and {} down electrons", electrons.up, electrons.down),
    };
    let dropped = file.integrals.orbitals - frozen - kept;
    notes.inform(format!(
        "solving {} in {kept} active orbitals, with {frozen} frozen and {dropped} dropped: {} in all",
        say(active),
        say(total)
    ));
    let count = total.up + total.down;
    let Some(nelec) = file.header.nelec.filter(|&nelec| nelec != count) else { return };
    let charge = format!(
        "the job has {count} electrons and the file NELEC={nelec}: a charge of {:+}",
        nelec as i64 - count as i64
    );
    if frozen > 0 && nelec > count {
        notes.warn(format!("{charge}; `up` and `down` count the frozen electrons too"));
    } else {
        notes.inform(charge);
    }
}

fn state_the_symmetry(file: &Fcidump, model: &molecule::Molecule, is_ambiguous: bool, notes: &mut Notes) {
    match model.naming() {
        Naming::From(base) if is_ambiguous => notes.warn(format!(
            "irreps are numbered from {base}, but no orbital is totally symmetric to show that; for PySCF's ORBSYM set orbsym_base = 0, else 1"
        )),
        Naming::From(0) if file.header.orbsym.iter().any(|&label| label >= 10) => notes.inform(
            "irreps are numbered as in PySCF's ORBSYM, from 0; those below 10 hold every |Lz| of their irrep of D2h or C2v".to_owned(),
        ),
        Naming::From(base) => notes.inform(format!("irreps are numbered as in ORBSYM, from {base}")),
        _ => notes.inform("irreps have no numbers, and all sectors are searched".to_owned()),
    }
    let dropped =
        format!("integrals of up to {:.1e} that symmetry forbids are dropped as noise", model.neglected());
    match model.neglected() {
        1e-9.. => notes.warn(dropped),
        1e-12.. => notes.inform(dropped),
        _ => {}
    }
}

/// The job's `up` and `down`, or else those of NELEC and MS2. In spin orbitals all count as up.
fn electrons(table: &mut Table<'_>, file: &Fcidump, path: &Path) -> Result<Electrons> {
    let orbitals = file.integrals.orbitals;
    let has_spin_orbitals = file.integrals.spins == Spins::SpinOrbitals;
    if has_spin_orbitals && table.has("up") {
        let up = table.required("up", "", count(0..=orbitals))?;
        return Ok(Electrons { up: up + table.or("down", 0, count(0..=orbitals - up))?, down: 0 });
    } else if table.has("up") || table.has("down") {
        return sector::electrons(table, orbitals, "orbitals", None);
    }
    let refuse = |problem: String| {
        table
            .blame("up", format!("{}: {problem}", path.display()))
            .help("correct the header, or give `up` and `down` under [sector]")
    };
    let nelec = file.header.nelec.ok_or_else(|| refuse("the header has no NELEC".to_owned()))? as i64;
    let stated = file.header.ms2.unwrap_or(nelec % 2);
    // The file's Sz holds no state of a lower spin, and spin flip needs Sz = 0.
    let twice_spin = table.peek("spin", real).map(|spin| (2.0 * spin) as i64);
    let ms2 = match twice_spin {
        _ if has_spin_orbitals => nelec,
        _ if table.has("spin_flip") && nelec % 2 == 0 => 0,
        Some(twice @ 0..) if twice < stated.abs() && twice % 2 == nelec % 2 => twice * stated.signum(),
        Some(twice) if twice < stated.abs() && (stated + nelec) % 2 == 0 => nelec % 2,
        _ => stated,
    };
    let (up, down) = ((nelec + ms2) / 2, (nelec - ms2) / 2);
    if (nelec + ms2) % 2 != 0 || up.min(down) < 0 || up.max(down) > orbitals as i64 {
        let filling = if has_spin_orbitals {
            format!("NELEC={nelec}")
        } else {
            format!("NELEC={nelec} with MS2={ms2}")
        };
        return Err(refuse(format!("{filling} is impossible in {orbitals} orbitals")));
    }
    sector::electrons(table, orbitals, "orbitals", Some(Electrons { up: up as usize, down: down as usize }))
}

/// The orbitals in the order in which they count as frozen, active and dropped; `cuts` are the borders.
fn arrange(
    file: &Fcidump,
    electrons: Electrons,
    order: Order,
    cuts: [usize; 2],
    notes: &mut Notes,
) -> Vec<usize> {
    let mut orbitals = (0..file.integrals.orbitals).collect_vec();
    if order == Order::File && cuts == [0, orbitals.len()] {
        return orbitals;
    }
    let energies =
        file.orbital_energies.clone().unwrap_or_else(|| file.integrals.orbital_energies(electrons));
    if order == Order::Energy {
        orbitals.sort_by(|&a, &b| energies[a].total_cmp(&energies[b]));
        notes.inform(format!(
            "by energy, the file's orbitals are {}",
            orbitals.iter().map(|p| p + 1).join(", ")
        ));
    } else if cuts.iter().any(|&cut| {
        energies[..cut].iter().cartesian_product(&energies[cut..]).any(|(low, high)| *low > high + 1e-6)
    }) {
        notes.warn("`frozen` and `active` count orbitals in the file's order, which is not that of their energies; order = \"energy\" sorts them".to_owned());
    }
    orbitals
}
