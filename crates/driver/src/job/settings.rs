//! The tables that all models share.

use fci::{Average, Scaled, Settings, Sparse, Step, Storage, Vectors};
use hilbert::Observable;
use hilbert::text::warning;
use itertools::{Either, Itertools};
use parse_size::{Config, UnitSystem};
use serde::Serialize;
use toml::Value;
use triofm::sparse::Target;
use triofm::{Method, Options, Precision};

use super::declare::keys;
use super::document::Document;
use super::keys::{Key, Keys};
use super::reader::Reader;
use super::values::{Named, Parsed, Table, boolean, choice, count, expected, integer, list, positive, real};
use super::{operators, sector};
use crate::failure::Result;

keys! { mod solver:
    states() -> serde_json::Value = or(1.into(), count_or_all);
    tolerance() -> f64 = or(Options::new(1).tolerance, positive).incidental();
    max_iterations(has_step: bool) -> usize =
        or(if has_step { 10_000_000 } else { Options::new(1).max_iterations }, count(1..=1_000_000_000)).incidental();
    seed() -> i64 = or(0, integer(0..=i64::MAX));
    threads() -> Option<usize> = optional(count(1..=MAX_THREADS)).incidental();
    shift() -> Option<f64> = optional(real);
    memory() -> Option<Size> = optional(bytes).incidental();
    method() -> Named<Method> = or(METHODS[0], choice(METHODS));
    rotate(can_rotate: bool) -> bool = or(can_rotate, boolean);
    precondition(has_step: bool) -> bool = or(!has_step, boolean);
    step() -> Option<serde_json::Value> = optional(step_size);
    storage() -> Named<bool> = or(STORAGES[0], choice(STORAGES));
    energy_tolerance(is_sparse: bool) -> f64 = or_idle(is_sparse, 1e-6, positive).incidental();
    precision() -> Named<Precision> = or(PRECISIONS[0], choice(PRECISIONS)).incidental();
    target(is_sparse: bool) -> Named<Target> = or_idle(is_sparse, TARGETS[0], choice(TARGETS)).silent_at("\"variational\"");
    dense_finish(is_sparse: bool) -> bool = or_idle(is_sparse, true, boolean).silent_at("true");
    natural_orbitals(is_sparse: bool) -> bool = or_idle(is_sparse, false, boolean).silent_at("false");
    per_sector() -> bool = or(false, boolean).silent_at("false");
}

keys! { mod observables:
    measure(names: &[Measurable]) -> Vec<Measurable> = or(Vec::new(), list(None, choice(names))).list();
    average() -> Mean = or(Mean(Average::SameLabels), mean).silent_at("false");
    entanglement(sites: usize) -> Option<Vec<usize>> = optional(list(None, count(0..=sites - 1))).list();
}

keys! { mod output:
    vectors() -> bool = or(false, boolean);
    checkpoint_seconds() -> f64 = or(600.0, positive).incidental();
}

pub const TABLES: &[Keys] = &[
    Keys { table: "sector", groups: &[sector::key::ALL] },
    Keys { table: "solver", groups: &[solver::ALL] },
    Keys { table: "observables", groups: &[observables::ALL, operators::measured::ALL] },
    Keys { table: "output", groups: &[output::ALL] },
    // A sweep is read before any of its jobs is.
    Keys { table: "sweep", groups: &[&[Key::new("labels"), Key::new("mean")]] },
];

/// An observable of a state, or a name that a task takes up.
type Measurable = Named<Either<Observable, &'static str>>;

pub const MAX_THREADS: usize = 4096;
/// The projected problem grows with the cube of the states, and takes minutes a step at this size.
const MAX_STATES: usize = 5000;

const METHODS: &[Named<Method>] = &[Named("triofm", Method::Rotated), Named("ofm", Method::Untriangularized)];
const PRECISIONS: &[Named<Precision>] =
    &[Named("mixed", Precision::Mixed), Named("double", Precision::Double)];
const TARGETS: &[Named<Target>] =
    &[Named("variational", Target::Variational), Named("corrected", Target::Corrected)];
/// Whether it is sparse.
const STORAGES: &[Named<bool>] = &[Named("dense", false), Named("sparse", true)];

/// What a job says about its run, and not about its problem.
pub struct Running {
    pub threads: Option<usize>,
    /// Bytes.
    pub memory: Option<f64>,
    pub checkpoint_seconds: f64,
}

/// In bytes, for a file that is read before `[solver]` is.
pub fn stated_memory(document: &Document) -> Option<f64> {
    Some(bytes(&document.get("solver", "memory")?.value).ok()?.1)
}

/// `measure` also takes the names `of_tasks`, and leaves those in the reader.
pub fn read(reader: &mut Reader<'_>, settings: &mut Settings, of_tasks: &[&'static str]) -> Result<Running> {
    let table = &mut reader.table("sector");
    settings.spin = sector::key::spin(table)?;
    settings.spin_flip = sector::key::spin_flip(table)?.map(|sign| sign.1);
    settings.particle_hole = sector::key::particle_hole(table)?.map(|sign| sign.1);
    iteration(&mut reader.table("solver"), settings)?;
    settings.storage = storage(reader)?;
    let keys = [(Scaled::Tolerance, "tolerance"), (Scaled::EnergyTolerance, "energy_tolerance")];
    settings.scaled =
        keys.into_iter().filter(|key| !reader.table("solver").has(key.1)).map(|key| key.0).collect();
    let threads = solver::threads(&mut reader.table("solver"))?;
    let memory = solver::memory(&mut reader.table("solver"))?.map(|size| size.1);
    let observables = Observable::COMMON.map(|observable| Named(observable.into(), Either::Left(observable)));
    let names = observables
        .into_iter()
        .chain(["current", "fidelity"].iter().chain(of_tasks).map(|&name| Named(name, Either::Right(name))))
        .collect_vec();
    let measured = observables::measure(&mut reader.table("observables"), &names)?;
    (settings.observables, reader.measured) =
        measured.into_iter().unique_by(|named| named.0).partition_map(|named| named.1);
    settings.measures_current = reader.measured.contains(&"current");
    let sites = reader.modes.count();
    settings.entanglement = observables::entanglement(&mut reader.table("observables"), sites)?;
    settings.average = observables::average(&mut reader.table("observables"))?.0;
    settings.expectations = operators::expectations(reader, "observables", hilbert::Key::Expect)?;
    let table = &mut reader.table("output");
    settings.vectors = if output::vectors(table)? { Vectors::Exported } else { Vectors::Optional };
    Ok(Running { threads, memory, checkpoint_seconds: output::checkpoint_seconds(table)? })
}

fn iteration(table: &mut Table<'_>, settings: &mut Settings) -> Result<()> {
    match solver::states(table)?.as_u64() {
        Some(states) => settings.options.states = states as usize,
        None => settings.take_all_states(),
    }
    let options = &mut settings.options;
    settings.per_sector = solver::per_sector(table)?;
    options.tolerance = solver::tolerance(table)?;
    settings.step = solver::step(table)?.map(|size| size.as_f64().map_or(Step::Theorem, Step::Fixed));
    let has_step = settings.step.is_some();
    options.max_iterations = solver::max_iterations(table, has_step)?;
    options.seed = solver::seed(table)? as u64;
    options.shift = solver::shift(table)?;
    options.method = solver::method(table)?.1;
    options.precision = solver::precision(table)?.1;
    let rotate = solver::rotate(table, !has_step && options.method == Method::Rotated)?;
    options.precondition = solver::precondition(table, has_step)?;
    if has_step && (rotate || options.precondition) {
        let key = if rotate { "rotate" } else { "precondition" };
        let failure = table.blame(key, format!("`step` selects the plain iteration, which cannot {key}"));
        return Err(failure.help("remove one of the two"));
    }
    if options.method == Method::Rotated && !rotate {
        options.method = Method::Triangular;
    }
    Ok(())
}

fn storage(reader: &mut Reader<'_>) -> Result<Storage> {
    let table = &mut reader.table("solver");
    let Named(name, is_sparse) = solver::storage(table)?;
    let sparse = Sparse {
        energy_tolerance: solver::energy_tolerance(table, is_sparse)?,
        target: solver::target(table, is_sparse)?.1,
        dense_finish: solver::dense_finish(table, is_sparse)?,
        natural_orbitals: solver::natural_orbitals(table, is_sparse)?,
    };
    let (storage, used, idle) = if is_sparse {
        (Storage::Sparse(sparse), "energy_tolerance", &["tolerance"][..])
    } else {
        (Storage::Dense, "tolerance", &["energy_tolerance", "target", "dense_finish", "natural_orbitals"][..])
    };
    for idle in idle.iter().filter(|key| table.has(key)).collect_vec() {
        reader.notes.push(warning(format!("{name} storage stops on `{used}`, and ignores `{idle}`")));
    }
    Ok(storage)
}

fn count_or_all(value: &Value) -> Parsed<serde_json::Value> {
    let states = count(1..=MAX_STATES)(value)
        .map(Into::into)
        .or_else(|_| choice(&[Named("all", ())])(value).map(|all| all.0.into()));
    states.map_err(|_| expected(format!("a whole number from 1 to {MAX_STATES}, or \"all\"")))
}

fn step_size(value: &Value) -> Parsed<serde_json::Value> {
    let is_named = value.as_str().is_some_and(|word| word.trim().eq_ignore_ascii_case("theorem"));
    let step = if is_named { Ok("theorem".into()) } else { positive(value).map(Into::into) };
    step.map_err(|_| expected("a number above zero, or \"theorem\""))
}

/// The value of `average`.
pub struct Mean(Average);

impl Serialize for Mean {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Average::SameLabels => serializer.serialize_str("labels"),
            average => serializer.serialize_bool(average == Average::Level),
        }
    }
}

fn mean(value: &Value) -> Parsed<Mean> {
    let of_level = boolean(value).map(|is_on| if is_on { Average::Level } else { Average::Never });
    let average =
        of_level.or_else(|_| choice(&[Named("labels", Average::SameLabels)])(value).map(|named| named.1));
    average.map(Mean).map_err(|_| expected("true, false or \"labels\""))
}

/// A size as it was written, and in bytes.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Size(String, #[serde(skip)] f64);

fn bytes(value: &Value) -> Parsed<Size> {
    let parse = |text: &str| {
        // As in batch systems, a bare letter is binary.
        let system = if text.trim().ends_with(['b', 'B']) { UnitSystem::Decimal } else { UnitSystem::Binary };
        let bytes = Config::new().with_unit_system(system).parse_size(text.trim()).ok()?;
        (bytes > 0 && text.trim().ends_with(char::is_alphabetic)).then(|| Size(text.to_owned(), bytes as f64))
    };
    let bytes = value.as_str().and_then(parse);
    bytes.ok_or_else(|| expected("a size with its unit, in quotes, such as \"16 GiB\""))
}
