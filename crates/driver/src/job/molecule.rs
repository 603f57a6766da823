//! The `[molecule]` table, and the keys of `[sector]` that depend on it.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use fock::Electrons;
use itertools::Itertools;
use molecule::{Fcidump, Header, MAX_ORBITALS, Naming, Permutations, read_fcidump};
use toml::Value;

use super::Notes;
use super::document::Document;
use super::sector;
use super::values::{Named, Table, choice, count, expected, integer, text};
use crate::failure::Result;

pub const KEYS: &[&str] = &["fcidump", "permutations", "frozen", "active", "order"];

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
    /// A checksum of the file.
    pub checksum: u32,
}

/// The file that was read last and the model that was made of it, with its tables, so that the
/// points of a sweep share them.
#[derive(Default)]
pub struct Files {
    last: Option<(PathBuf, Option<Permutations>, Arc<Fcidump>, u32)>,
    model: Option<(ActiveSpace, Arc<molecule::Molecule>)>,
}

/// All that a model depends on, beside its file.
#[derive(PartialEq)]
struct ActiveSpace {
    frozen: Vec<usize>,
    active: Vec<usize>,
    electrons: Electrons,
    /// Integrals below this break no symmetry.
    threshold: f64,
}

impl ActiveSpace {
    /// One for each active function, if the file has any.
    fn labels(&self, file: &Fcidump) -> Option<Vec<i64>> {
        let spins = file.labels.as_ref()?.chunks(file.integrals.orbitals);
        Some(spins.flat_map(|spin| self.active.iter().map(|&p| spin[p])).collect())
    }
}

/// Passes bytes through, and sums them up.
struct Summed<R>(R, crc32fast::Hasher);

impl<R: std::io::Read> std::io::Read for Summed<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(buffer).inspect(|&count| self.1.update(&buffer[..count]))
    }
}

impl Files {
    fn open(
        &mut self,
        table: &Table<'_>,
        path: &Path,
        permutations: Option<Permutations>,
    ) -> Result<(Arc<Fcidump>, u32)> {
        if let Some((_, _, file, checksum)) =
            self.last.as_ref().filter(|last| last.0 == path && last.1 == permutations)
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
        let file = read_fcidump(&mut source, permutations)
            .map_err(|error| table.blame("fcidump", format!("{}, {error}", path.display())))?;
        let (_, _, file, checksum) =
            self.last.insert((path.to_owned(), permutations, Arc::new(file), source.1.finalize()));
        Ok((file.clone(), *checksum))
    }

    /// `file` must be the one that was opened last.
    fn model(&mut self, file: &Fcidump, space: ActiveSpace) -> Arc<molecule::Molecule> {
        let model = self.model.take().filter(|last| last.0 == space).map_or_else(
            || {
                let integrals = Arc::new(file.integrals.restrict(&space.frozen, &space.active));
                let labels = space.labels(file);
                Arc::new(molecule::Molecule::new(
                    integrals,
                    labels.as_deref(),
                    space.electrons,
                    space.threshold,
                ))
            },
            |last| last.1,
        );
        self.model.insert((space, model)).1.clone()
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
    let path = folder.join(table.required("fcidump", "\"FCIDUMP\"", text)?);
    let fold =
        |value: &Value| count(4..=8)(value).ok().filter(|n| n % 4 == 0).ok_or_else(|| expected("4 or 8"));
    let forced = table
        .optional("permutations", fold)?
        .map(|n| if n == 4 { Permutations::Fourfold } else { Permutations::Eightfold });
    let (file, checksum) = files.open(&table, &path, forced)?;
    let (all, fold) =
        (&file.integrals, if file.integrals.permutations == Permutations::Fourfold { 4 } else { 8 });
    table.record("permutations", &fold);
    let spins = if all.unrestricted { "unrestricted" } else { "restricted" };
    notes.inform(format!(
        "{} orbitals, {spins}, with {fold}-fold permutation symmetry because {}",
        all.orbitals, file.evidence
    ));
    file.warnings.iter().for_each(|warning| notes.warn(warning.clone()));
    let frozen = table.or("frozen", 0, count(0..=all.orbitals - 1))?;
    let active =
        table.or("active", all.orbitals - frozen, count(1..=(all.orbitals - frozen).min(MAX_ORBITALS)))?;
    let order = table.or("order", ORDERS[0], choice(ORDERS))?.1;

    let mut table = Table::new(document, "sector", echo);
    table.forbid(&["momentum"], "for a molecule")?;
    if all.unrestricted {
        table.forbid(
            &["spin", "spin_flip"],
            "for unrestricted integrals, whose two spins have different orbitals",
        )?;
    }
    let total = electrons(&mut table, &file.header, all.orbitals, &path)?;
    let irrep = table.optional("irrep", |value| {
        integer(0..=1000)(value).map_err(|_| expected("a whole number, counted as in the file's ORBSYM"))
    })?;
    if frozen > total.up.min(total.down) {
        let message = format!(
            "{frozen} orbitals cannot be frozen with {} up and {} down electrons",
            total.up, total.down
        );
        return Err(document.blame("molecule", "frozen", message));
    } else if frozen + active < total.up.max(total.down) {
        let message = format!(
            "{active} active orbitals cannot hold {} electrons of one spin",
            total.up.max(total.down) - frozen
        );
        return Err(document.blame("molecule", "active", message));
    }
    let electrons = Electrons { up: total.up - frozen, down: total.down - frozen };

    let orbitals = arrange(&file, total, order, [frozen, frozen + active], notes);
    let (frozen, active) = (&orbitals[..frozen], &orbitals[frozen..frozen + active]);
    // The neglected integrals must stay far below the residual that is asked for.
    let tolerance = document.get("solver", "tolerance").and_then(|entry| entry.value.as_float());
    let threshold = tolerance.map_or(molecule::Molecule::THRESHOLD, |tolerance| {
        (1e-3 * tolerance).clamp(0.0, molecule::Molecule::THRESHOLD)
    });
    let space = ActiveSpace { frozen: frozen.to_vec(), active: active.to_vec(), electrons, threshold };
    let is_labelled = space.labels(&file).is_some_and(|labels| !labels.iter().all_equal());
    let model = files.model(&file, space);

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
    let stated_irrep = match (model.naming(), file.header.isym) {
        (Naming::From(base), Some(isym @ 1..)) if is_labelled && irrep.is_none() => Some(isym - 1 + base),
        _ => None,
    };
    Ok((
        Molecule { model, irrep, stated_irrep, orbitals: active.iter().map(|p| p + 1).collect(), checksum },
        electrons,
    ))
}

/// The job's `up` and `down`, or else those of NELEC and MS2.
fn electrons(table: &mut Table<'_>, header: &Header, orbitals: usize, path: &Path) -> Result<Electrons> {
    if table.has("up") || table.has("down") {
        return sector::electrons(table, orbitals, "orbitals", None);
    }
    let refuse = |problem: String| {
        table
            .blame("up", format!("{}: {problem}", path.display()))
            .help("correct the header, or give `up` and `down` under [sector]")
    };
    let nelec = header.nelec.ok_or_else(|| refuse("the header has no NELEC".to_owned()))? as i64;
    let ms2 = header.ms2.unwrap_or(nelec % 2);
    let (up, down) = ((nelec + ms2) / 2, (nelec - ms2) / 2);
    if (nelec + ms2) % 2 != 0 || up.min(down) < 0 || up.max(down) > orbitals as i64 {
        return Err(refuse(format!("NELEC={nelec} with MS2={ms2} is impossible in {orbitals} orbitals")));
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
