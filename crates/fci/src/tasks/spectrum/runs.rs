//! One Lanczos run, until its part of the curves has converged.

use std::borrow::Cow;

use bytemuck::{cast_slice, cast_slice_mut};
use hilbert::{Error, ErrorKind, Hamiltonian, Result, System};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use triofm::Vector;
use triofm::krylov::lanczos::{BETWEEN_PROBES, Coefficients, PROBES_A_HALF_WIDTH, Product};
use triofm::lanes::Real;
use triofm::parallel::{self, CHEAP};

use super::probe::{Grid, Probe};
use crate::solve::{Shifted, WIDTH, damaged};
use crate::tasks::{Excitation, Turn};
use crate::{Array, SearchPlan};

pub(crate) const TOO_FEW_STEPS: &str =
    "not converged: the spectrum needs more than `max_iterations` steps; raise that, or its `broadening`";
pub(super) const UNRESOLVED: &str = "not converged: the spectrum has too many lines that are too narrow for its energies to \
                                     show them; give `omega`, or raise `broadening`";

/// Sectors up to this size are converged in `f64` to the tolerance `EXACT`, which costs them a fraction of a second.
pub(super) const SMALL_SECTOR: usize = 5000;
pub(super) const EXACT: f64 = 1e-9;
/// The tolerance of samples is at least this, since their noise is larger.
const LEAST_SAMPLED_TOLERANCE: f64 = 1e-5;
/// The most energies at which the error is bounded, if the job names none.
const PROBES: usize = 4000;

/// Poles nearer to zero than this, in the model's unit, are those of the ground level itself.
pub(super) const ELASTIC: f64 = 10.0 * WIDTH;

/// The Fermi level lies between poles of at least this weight.
pub(super) const VISIBLE: f64 = 1e-6;

/// The numbers of a run, as a checkpoint stores them.
trait Stored: Real {
    fn arrays(vectors: [&[Self]; 2]) -> Vec<Array<'_>>;
}

impl Stored for f64 {
    fn arrays(vectors: [&[Self]; 2]) -> Vec<Array<'_>> {
        vectors.map(Array::from).into()
    }
}

impl Stored for f32 {
    fn arrays(vectors: [&[Self]; 2]) -> Vec<Array<'_>> {
        vec![Array::Pairs(vectors)]
    }
}

fn filled<R: Real>(len: usize, value: impl Fn(usize) -> R + Sync) -> Vector<f64> {
    let mut words = Vector::zeros((len * size_of::<R>()).div_ceil(size_of::<f64>()));
    let numbers: &mut [R] = cast_slice_mut(&mut words);
    parallel::entries(&mut numbers[..len], CHEAP, |k, x| *x = value(k));
    words
}

/// A spectrum's settings, with every default filled in.
pub struct Aim {
    pub probe: Probe,
    pub omega: Option<Grid>,
    pub broadening: f64,
    pub tolerance: f64,
}

impl Aim {
    pub(super) fn sampled_tolerance(&self) -> f64 {
        self.tolerance.max(LEAST_SAMPLED_TOLERANCE)
    }

    /// Whether a run is in `f32`, whose rounding must not move a pole visibly. The conductivity divides by small energies,
    /// and so needs `f64`.
    pub(super) fn is_single(&self, plan: &SearchPlan, excitation: &Excitation) -> bool {
        excitation.entries() > SMALL_SECTOR as f64
            && plan
                .single_rounding(&*excitation.sector)
                .is_some_and(|error| error <= self.tolerance * self.broadening)
            && !matches!(self.probe, Probe::Conductivity)
    }

    /// What a run takes beside the states that are held.
    pub(super) fn run_bytes(&self, plan: &SearchPlan, excitation: &Excitation) -> f64 {
        // A run has three vectors. In `f32` it has the most at first: two of those, and the start in `f64`.
        excitation.bytes(plan, if self.is_single(plan, excitation) { 2.0 } else { 3.0 })
    }
}

/// The task's section of a checkpoint, whose fields stay. If it has arrays, the last run is under way.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct StoredRuns<'a> {
    pub runs: Cow<'a, [Coefficients]>,
    /// Whether a checkpoint before format 5 held them.
    #[serde(default)]
    pub is_legacy: bool,
}

/// What one run is for.
pub(super) struct Goal<'a> {
    pub settings: &'a Aim,
    pub title: String,
    pub ground: f64,
    pub is_single: bool,
    /// A pole of the run at Δ stands for the job's ω = sign × (Δ + shift), for each of these signs and shifts.
    pub views: Vec<[f64; 2]>,
    /// The share of all runs that is done before it, and after.
    pub done: std::ops::Range<f64>,
}

impl Goal<'_> {
    /// The worst bound over the energies that matter, down to `least`. In a small sector all do.
    fn error(&self, run: &Coefficients, is_small: bool, least: f64) -> f64 {
        let eta = self.settings.broadening;
        let everywhere = || {
            let edge = |side: f64| {
                run.alpha
                    .iter()
                    .zip(&run.beta)
                    .map(move |(alpha, beta)| side * alpha + 2.0 * beta)
                    .fold(f64::MIN, f64::max)
            };
            let (from, to) = (-edge(-1.0), edge(1.0));
            Grid { from, to, points: ((to - from) / eta).clamp(2.0, PROBES as f64) as usize }
                .values()
                .collect()
        };
        let named = |grid: Grid| {
            self.views
                .iter()
                .flat_map(|&[sign, shift]| grid.values().map(move |omega| sign * omega - shift))
                .collect()
        };
        // A grid that is far finer than the lines shows nothing more of the bound.
        let enough = |grid: Grid| (PROBES_A_HALF_WIDTH * (grid.to - grid.from) / eta).min(1e9) as usize + 2;
        let thinned = self.settings.omega.map(|grid| Grid { points: grid.points.min(enough(grid)), ..grid });
        let is_thinned = self.settings.omega.is_some_and(|grid| grid.points > enough(grid));
        let margin = if is_thinned { BETWEEN_PROBES } else { 1.0 };
        let mut energies: Vec<f64> = thinned.map_or_else(everywhere, named);
        if is_small || self.settings.omega.is_none() {
            // The bound peaks at the poles, which a grid misses if the spectrum is far wider than η.
            energies.extend(run.poles().into_iter().map(|pole| pole.0));
        }
        parallel::tabulate(energies.len(), 64, |k| margin * run.error(energies[k], eta, least))
            .into_iter()
            .fold(least, f64::max)
    }
}

/// Σ weight / Δ outside the ground level, which the conductivity needs and no broadening helps with.
fn inverse_moment(poles: &[(f64, f64)], unit: f64) -> f64 {
    poles.iter().filter(|pole| pole.0.abs() > ELASTIC * unit).map(|(energy, weight)| weight / energy).sum()
}

impl Goal<'_> {
    /// Goes on with the last of the `runs`: from its start, or else from the vectors of a checkpoint.
    pub fn run(
        &self,
        turn: &mut Turn<'_, '_>,
        h: &dyn Hamiltonian,
        runs: &mut [Coefficients],
        vectors: Vec<Vector<f64>>,
    ) -> Result<()> {
        let (len, is_resumed) = (h.reals(), runs.last().is_some_and(|run| !run.alpha.is_empty()));
        let is_single = if is_resumed { vectors.len() == 1 } else { self.is_single };
        let mut vectors: Vec<_> =
            vectors.into_iter().map(|part| h.world().recut(&part, len).unwrap_or(part)).collect();
        if h.world()
            .any(vectors.iter().any(|vector| vector.len() != len) || !(1..=2).contains(&vectors.len()))
        {
            return Err(damaged("its Lanczos vectors are not those of this sector"));
        } else if !is_single {
            vectors.resize_with(3, || Vector::zeros(len));
            return self.recur::<f64>(turn, h, runs, vectors);
        }
        let x = vectors.remove(0);
        let pairs: &[[f32; 2]] = cast_slice(&x);
        let singles = [0, 1]
            .map(|part| filled(len, |k| if is_resumed { pairs[k][part] } else { [x[k] as f32, 0.0][part] }));
        drop(x);
        self.recur::<f32>(turn, h, runs, singles.into_iter().chain([filled(len, |_| 0f32)]).collect())
    }

    /// The error of a run: that of its curve, and once that passes also that of what the probe derives from its poles.
    fn whole_error(&self, run: &Coefficients, system: &System, is_small: bool, tolerance: f64) -> f64 {
        let (error, eta) =
            (self.error(run, is_small, 0.5 * tolerance), self.settings.broadening.min(system.broadening));
        match self.settings.probe {
            Probe::Conductivity if error <= tolerance => error.max(unsettled(run, system.energy_unit)),
            Probe::Electron(_) if error <= tolerance => error.max(at_the_edge(run, eta, 0.5 * tolerance)),
            _ => error,
        }
    }

    fn recur<R: Stored>(
        &self,
        turn: &mut Turn<'_, '_>,
        h: &dyn Hamiltonian,
        runs: &mut [Coefficients],
        mut vectors: Vec<Vector<f64>>,
    ) -> Result<()>
    where
        for<'a> Shifted<'a>: Product<R>,
    {
        let numbers = vectors.iter_mut().map(|words| &mut cast_slice_mut::<f64, R>(words)[..h.reals()]);
        let [mut current, mut previous, scratch] = { numbers }.next_array().expect("there are three");
        let (system, most) = (&turn.plan().system, turn.plan().settings.options.max_iterations);
        let (last, wanted, is_small) =
            (runs.len() - 1, self.settings.tolerance, h.dimension() <= SMALL_SECTOR);
        let (tolerance, mut error) = (if is_small { wanted.min(EXACT) } else { wanted }, 1.0);
        loop {
            let shifted = Shifted { h, origin: self.ground, constraint: None };
            shifted.apply(&[current], &mut [scratch]);
            runs[last].step(&shifted, current, previous, scratch);
            std::mem::swap(&mut current, &mut previous);
            turn.count(h.dimension() as f64);
            let (run, steps) = (&runs[last], runs[last].alpha.len());
            let is_spent = run.beta[steps - 1] <= R::epsilon().as_f64() * system.energy_unit;
            if !run.beta[steps - 1].is_finite() {
                return Err(Error::new(ErrorKind::Failed, "a Lanczos run has overflowed"));
            } else if steps >= most || steps.is_multiple_of((steps / 32).next_power_of_two()) {
                error = self.whole_error(run, system, is_small, tolerance);
            }
            let own = (error.ln() / tolerance.ln()).clamp(0.0, 1.0);
            turn.show(&self.title, self.done.start + (self.done.end - self.done.start) * own);
            if error <= tolerance || is_spent || steps >= most {
                if error > wanted && !is_spent {
                    turn.fall_short(TOO_FEW_STEPS);
                }
                return Ok(());
            }
            let section = || {
                (StoredRuns { runs: Cow::Borrowed(runs), is_legacy: false }, R::arrays([current, previous]))
            };
            turn.pause(steps + 1 == most && error > wanted, section)?;
        }
    }
}

/// The bound at the lowest pole. The Fermi level depends on that pole, wherever the job's ω lie and however wide its lines are.
fn at_the_edge(run: &Coefficients, eta: f64, least: f64) -> f64 {
    run.poles().into_iter().find(|pole| pole.1 > VISIBLE).map_or(least, |pole| run.error(pole.0, eta, least))
}

/// How much the inverse moment has changed over the last quarter of the steps, relative to itself.
fn unsettled(run: &Coefficients, unit: f64) -> f64 {
    let earlier = run.first((3 * run.alpha.len()).div_ceil(4));
    let [before, now] = [&earlier, run].map(|run| inverse_moment(&run.poles(), unit));
    (now - before).abs() / now.abs().max(run.weight / unit)
}
