//! The solve of one channel.

use std::sync::Arc;
use std::time::Instant;

use bytemuck::cast_slice;
use fock::{Hamiltonian, spin_squared};
use itertools::Itertools;
use num_complex::Complex64;
use tracing::debug;
use triofm::{Options, Outcome, Scalar, Solution, Vector};

use super::constraint::{Constraint, Rung};
use super::iterate::Audience;
use super::labels::measure_irrep;
use super::operator::SectorOperator;
use super::{Found, Search, Shortfall, levels};
use crate::failure::Result;
use crate::plan::{Channel, Plan, Probe};
use crate::report::format;

/// The states of a channel that lie below its ceilings.
pub struct Solved {
    pub states: Vec<Found>,
    pub vectors: Vec<Vector<f64>>,
    pub shortfall: Option<Shortfall>,
    pub significant_entries: Option<usize>,
}

/// A channel's Hamiltonian, and how hard its symmetry is imposed.
pub struct Problem<'a> {
    pub plan: &'a Plan<'a>,
    pub channel: Channel,
    pub h: &'a dyn Hamiltonian,
    rung: Rung,
    constraint: Option<Constraint<'a>>,
}

impl<'a> Problem<'a> {
    pub fn new(plan: &'a Plan<'a>, channel: Channel, h: &'a dyn Hamiltonian, rung: Rung) -> Self {
        let mut problem = Self { plan, channel, h, rung, constraint: None };
        problem.impose(rung);
        problem
    }

    fn impose(&mut self, rung: Rung) {
        self.rung = rung;
        if rung != Rung::Free && self.constraint.is_none() {
            self.constraint = Some(Constraint::new(self.plan, self.channel, self.h));
        }
    }

    pub fn operator(&self) -> SectorOperator<'_> {
        SectorOperator::new(self.h, self.constraint.as_ref().map(|constraint| (constraint, self.rung)))
    }

    /// Labels the states, and says whether they have the channel's symmetry.
    pub fn examine<T: Scalar>(&self, mut solution: Solution<T>) -> (Solved, bool) {
        let Self { plan, channel, h, rung, .. } = *self;
        let mut obeys = true;
        if let Rung::Penalised(_) = rung {
            remove_penalty(h, &mut solution);
            obeys = solution.residuals.iter().all(|&residual| residual <= plan.job.solver.options.tolerance);
        }
        let unsplit = &plan.part(channel).unsplit;
        let label = |(column, x): (usize, &Vector<T>)| {
            let irrep = measure_irrep(h, cast_slice(x), unsplit);
            let spin = plan.job.has_spin().then(|| spin_squared(h, cast_slice(x)));
            Found {
                irrep,
                degenerate: irrep.is_some_and(|irrep| unsplit.characters[irrep][0].re > 1.5),
                unprobed: (plan.probe(channel) == Probe::SecondStart).then_some(rung),
                ..Found::new(channel, column, solution.values[column], solution.residuals[column], spin)
            }
        };
        let states = solution.vectors.iter().enumerate().map(label).collect_vec();
        obeys &= channel.spin.is_none_or(|spin| states.iter().all(|state| !state.misses(spin, plan)));
        obeys &= self.constraint.iter().all(|c| solution.vectors.iter().all(|x| c.has_irrep(cast_slice(x))));
        let vectors = solution.vectors.into_iter().map(Vector::cast).collect();
        (
            Solved { states, vectors, shortfall: None, significant_entries: solution.significant_entries },
            obeys,
        )
    }
}

impl Search {
    pub(super) fn build(&mut self, plan: &Plan<'_>, channel: Channel) -> Arc<dyn Hamiltonian> {
        let started = Instant::now();
        let h = plan.hamiltonian(channel);
        self.effort.setup_seconds += started.elapsed().as_secs_f64();
        h
    }

    pub(super) fn solve_channel(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        audience: &mut Audience<'_>,
    ) -> Result<Solved> {
        let h = self.build(plan, channel);
        match h.is_complex() {
            true => self.climb::<Complex64>(plan, channel, &*h, audience),
            false => self.climb::<f64>(plan, channel, &*h, audience),
        }
    }

    fn options(&self, plan: &Plan<'_>, channel: Channel) -> Options {
        let mut options = plan.job.solver.options.clone();
        (options.states, options.scale) = (plan.columns(channel), Some(plan.unit));
        options.ceilings = levels::ceilings(&self.found, plan, channel);
        if plan.probe(channel) == Probe::Column {
            options.ceilings.push(options.ceilings[options.states - 1]);
            (options.states, options.level_width) =
                (options.states + 1, Some(levels::LEVEL_WIDTH * plan.unit));
        }
        let room = (plan.states_in(channel) as usize - options.states).min(plan.spare_columns(channel));
        options.guards = options.guards.min(room);
        options
    }

    /// Solves under ever stronger [`Rung`]s until the states have the channel's symmetry.
    fn climb<T: Scalar>(
        &mut self,
        plan: &Plan<'_>,
        channel: Channel,
        h: &dyn Hamiltonian,
        audience: &mut Audience<'_>,
    ) -> Result<Solved> {
        let options = self.options(plan, channel);
        let is_constrained = plan.states_in(channel) < h.dimension() as f64;
        let several = plan.columns(channel) > 1 && options.ceilings[1] == f64::INFINITY;
        let has_irrep = plan.part(channel).sector.restriction().is_some();
        let first = if is_constrained && (has_irrep || several) { Rung::Projected } else { Rung::Free };
        let mut problem = Problem::new(plan, channel, h, self.rung.unwrap_or(first));
        let guesses = self.guesses(plan, channel, h);
        loop {
            let rung = *self.rung.insert(problem.rung);
            self.begin_trace(&format::channel(plan, channel));
            let mut operator = problem.operator();
            operator.guesses = guesses.iter().map(|guess| guess.as_ref().map(|vector| &***vector)).collect();
            let solution = self.iterate::<T>(plan, &operator, options.clone(), audience, &mut |_| false)?;
            let (outcome, (solved, obeys)) = (solution.outcome, problem.examine(solution));
            let energies = solved.states.iter().map(|state| state.energy).minmax().into_option();
            let next = rung.next(energies.map_or(0.0, |(least, most)| most - least), plan.unit);
            let shortfall = match (outcome, next) {
                (Outcome::IterationLimit, _) if obeys || rung != Rung::Free => Some(Shortfall::Iterations),
                (Outcome::RoundingLimit, _) if obeys || matches!(rung, Rung::Penalised(_)) => {
                    Some(Shortfall::Rounding)
                }
                _ if obeys || !is_constrained => None,
                (_, None) => Some(Shortfall::Symmetry),
                (_, Some(next)) => {
                    debug!("{}: states of another symmetry came in at {rung:?}", audience.title);
                    problem.impose(next);
                    continue;
                }
            };
            self.rung = None;
            return Ok(Solved { shortfall, ..solved });
        }
    }
}

/// Replaces energies and residuals by those under H alone.
fn remove_penalty<T: Scalar>(h: &dyn Hamiltonian, solution: &mut Solution<T>) {
    let mut y = Vector::<f64>::zeros(h.reals());
    for (i, x) in solution.vectors.iter().enumerate() {
        let x: &[f64] = cast_slice(x);
        h.apply(x, &mut y);
        let energy = fock::total(x, &y, |x, y| x * y) / fock::total(x, x, |x, _| x * x);
        solution.values[i] = energy;
        solution.residuals[i] = fock::total(x, &y, |x, y| (y - energy * x).powi(2)).sqrt();
    }
}
