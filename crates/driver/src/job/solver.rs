//! The `[solver]` table.

use serde::Serialize;
use toml::Value;
use triofm::{Method, Options};

use super::values::{Named, Parsed, Table, boolean, choice, count, expected, integer, positive, real};
use crate::failure::Result;

pub const KEYS: &[&str] = &[
    "states",
    "tolerance",
    "max_iterations",
    "seed",
    "threads",
    "shift",
    "memory",
    "method",
    "rotate",
    "precondition",
    "step",
    "storage",
    "energy_tolerance",
];

pub const MAX_THREADS: usize = 4096;
/// The projected problem grows with the cube of the states, and takes minutes a step at this size.
const MAX_STATES: usize = 5000;

const METHODS: &[Named<Method>] = &[Named("triofm", Method::Rotated), Named("ofm", Method::Untriangularized)];
const STORAGES: &[Named<Storage>] = &[Named("dense", Storage::Dense), Named("sparse", Storage::Sparse)];

#[derive(Clone, Copy)]
enum Storage {
    Dense,
    Sparse,
}

/// The factor on a tolerance for a model with this energy unit. It is below 1 where any vector would pass.
pub fn narrowing(unit: f64) -> f64 {
    (10.0 * unit).min(1.0)
}

/// The step of the paper's plain iteration.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Step {
    /// The largest that the proof of global convergence allows.
    Theorem,
    #[serde(untagged)]
    Fixed(f64),
}

pub struct Solver {
    /// Everything but the step, which may depend on the operator.
    pub options: Options,
    pub step: Option<Step>,
    /// Set for sparse storage, and only for it.
    pub energy_tolerance: Option<f64>,
    pub threads: Option<usize>,
    /// Bytes.
    pub memory: Option<f64>,
}

impl Solver {
    pub fn is_sparse(&self) -> bool {
        self.energy_tolerance.is_some()
    }

    /// Whether this is the default method, the only one that can give up a sector early.
    pub fn rotates(&self) -> bool {
        self.options.method == Method::Rotated && self.step.is_none()
    }
}

pub fn read(table: &mut Table<'_>) -> Result<Solver> {
    let mut options = Options::new(table.or("states", 1, count(1..=MAX_STATES))?);
    options.tolerance = table.or("tolerance", options.tolerance, positive)?;
    let step = table.optional("step", step)?;
    let iterations = if step.is_some() { 10_000_000 } else { options.max_iterations };
    options.max_iterations = table.or("max_iterations", iterations, count(1..=1_000_000_000))?;
    options.seed = table.or("seed", 0, integer(0..=i64::MAX))? as u64;
    options.shift = table.optional("shift", real)?;
    options.method = table.or("method", METHODS[0], choice(METHODS))?.1;

    let can_rotate = step.is_none() && options.method == Method::Rotated;
    let rotate = table.or("rotate", can_rotate, boolean)?;
    options.precondition = table.or("precondition", step.is_none(), boolean)?;
    if step.is_some() && (rotate || options.precondition) {
        let key = if rotate { "rotate" } else { "precondition" };
        return Err(table
            .blame(key, format!("`step` selects the plain iteration, which cannot {key}"))
            .help("remove one of the two"));
    }
    if options.method == Method::Rotated && !rotate {
        options.method = Method::Triangular;
    }
    let storage = table.or("storage", STORAGES[0], choice(STORAGES))?.1;
    let energy_tolerance = match storage {
        Storage::Dense => table.optional("energy_tolerance", positive)?.and(None),
        Storage::Sparse => Some(table.or("energy_tolerance", 1e-6, positive)?),
    };
    let threads = table.optional("threads", count(1..=MAX_THREADS))?;
    Ok(Solver {
        options,
        step,
        threads,
        energy_tolerance,
        memory: table.optional("memory", bytes)?.map(|size| size.1),
    })
}

fn step(value: &Value) -> Parsed<Step> {
    let named =
        value.as_str().filter(|word| word.trim().eq_ignore_ascii_case("theorem")).map(|_| Step::Theorem);
    named
        .or(positive(value).ok().map(Step::Fixed))
        .ok_or_else(|| expected("a number above zero, or \"theorem\""))
}

/// A size as it was written, and in bytes.
#[derive(Serialize)]
#[serde(transparent)]
struct Size(String, #[serde(skip)] f64);

fn bytes(value: &Value) -> Parsed<Size> {
    let parse = |text: &str| {
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let unit = text.trim()[number.len()..].to_ascii_lowercase();
        let power = ["b", "k", "m", "g", "t", "p"].iter().position(|prefix| unit.starts_with(prefix))?;
        // As in batch systems, a bare letter is binary.
        let base: f64 = match &unit[1..] {
            "" | "ib" => 1024.0,
            "b" => 1000.0,
            _ => return None,
        };
        let bytes = number.trim().parse::<f64>().ok()? * base.powi(power as i32);
        (bytes.is_finite() && bytes > 0.0).then(|| Size(text.to_owned(), bytes))
    };
    value
        .as_str()
        .and_then(parse)
        .ok_or_else(|| expected("a size with its unit, in quotes, such as \"16 GiB\""))
}
