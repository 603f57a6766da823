//! The solve of one block in dense storage.

use std::sync::Arc;

use bytemuck::cast_slice;
use hilbert::{GroundState, Hamiltonian, Result, SpinSymmetry};
use itertools::Itertools;
use num_complex::Complex64;
use tracing::debug;
use triofm::{Options, Outcome, Scalar, Solution, Vector};

use super::constraint::Constraint;
use super::deflation::Deflation;
use super::labels;
use super::operator::BlockOperator;
use crate::plan::{DegeneracyTest, Enforcement};

use crate::solve::state::{Method, Solved, Solver, Suspended};
use crate::solve::{Found, Run, Shortfall, Trust};
use crate::{Block, SearchPlan};

/// Below this residual, in the model's unit, an isolated state has no visible part of any other.
const SHARP: f64 = 1e-5;
/// Spins lie closer than irreps do, in that unit, and a penalty far above the gaps slows convergence.
const SPIN_PENALTY: f64 = 0.1;

/// A guess that is followed, or that a user gives, gets this much noise. It only keeps equal ones apart.
const LEAST_NOISE: f64 = 1e-6;

/// A block's Hamiltonian, and how hard its symmetry is imposed.
pub struct Constrained<'a> {
    pub plan: &'a SearchPlan,
    pub block: Block,
    pub h: &'a dyn Hamiltonian,
    pub enforcement: Enforcement,
    constraint: Option<Constraint<'a>>,
    /// Whether the states' spins are wanted.
    measures_spin: bool,
    /// The largest residual under H alone of a state that was solved under a penalty.
    tolerance: f64,
}

impl<'a> Constrained<'a> {
    pub fn free(plan: &'a SearchPlan, block: Block, h: &'a dyn Hamiltonian) -> Self {
        let tolerance = plan.settings.options.tolerance;
        let measures_spin = !plan.needs_no_labels() || block.spin.is_some();
        Self { plan, block, h, enforcement: Enforcement::Free, constraint: None, measures_spin, tolerance }
    }

    pub(crate) fn under(mut self, enforcement: Enforcement) -> Self {
        if enforcement != Enforcement::Free && self.constraint.is_none() {
            self.constraint = Some(Constraint::new(self.plan, self.block, &**self.h.basis()));
        }
        Self { enforcement, ..self }
    }

    pub fn operator(&self) -> BlockOperator<'_> {
        BlockOperator::new(self.h, self.constraint.as_ref().map(|constraint| (constraint, self.enforcement)))
    }

    /// Labels the states, and says whether they have the block's symmetry.
    pub fn examine<T: Scalar>(&self, mut solution: Solution<T>) -> (Solved, bool) {
        let Self { plan, block, h, enforcement, .. } = *self;
        let mut obeys = true;
        if let Enforcement::Penalised(_) = enforcement {
            remove_penalty(h, &mut solution);
            obeys = solution.residuals.iter().all(|&residual| residual <= self.tolerance);
        }
        let unsplit = &plan.labelled(block).unsplit;
        // Measuring the spin of such a state would take a quarter as long as finding it.
        let is_sharp = solution.residuals.iter().all(|&residual| residual <= SHARP * plan.system.energy_unit);
        let known_spin = match plan.ground_state(block) {
            GroundState::Isolated(spin) if is_sharp && plan.system.conserves_spin() => Some(spin.squared()),
            _ => None,
        };
        let (basis, has_spin) = (&**h.basis(), !matches!(plan.system.spin, SpinSymmetry::Undefined(_)));
        let label = |(column, x): (usize, &Vector<T>)| {
            let x: &[f64] = cast_slice(x);
            let (irrep, particle_hole) =
                (labels::irrep(unsplit, basis, x), labels::particle_hole(plan, block, basis, x));
            let measured = || {
                basis.ladder().filter(|_| has_spin && self.measures_spin).map(|ladder| ladder.spin_squared(x))
            };
            Found {
                energy: solution.values[column],
                residual: solution.residuals[column],
                spin_squared: known_spin.or_else(measured),
                block,
                column,
                partner: 0,
                twice_sz: None,
                irrep,
                particle_hole,
                degenerate: irrep.is_some_and(|irrep| unsplit.characters[irrep][0].re > 1.5),
                untested: (plan.degeneracy_test(block) == DegeneracyTest::SecondStart).then_some(enforcement),
                sparse: None,
                weight_at_cutoff: basis.weight_at_cutoff(x),
            }
        };
        let states = solution.vectors.iter().enumerate().map(label).collect_vec();
        obeys &= block.spin.is_none_or(|spin| states.iter().all(|state| !state.misses(spin, plan)));
        obeys &=
            self.constraint.iter().all(|c| solution.vectors.iter().all(|x| c.has_symmetry(cast_slice(x))));
        let is_open = block.spin.is_none() && !states.iter().any(|state| state.mixes_spins(plan));
        let with_vectors = states.iter().zip(solution.vectors.iter().map(|x| cast_slice(x)));
        let hides_spins = is_open && labels::hide_spins(plan, basis, with_vectors, solution.iterations == 0);
        let vectors = solution.vectors.into_iter().map(Vector::cast).collect();
        let (next_energy, significant_entries) = (solution.next_value, solution.significant_entries);
        (Solved { states, vectors, next_energy, shortfall: None, hides_spins, significant_entries }, obeys)
    }
}

/// Replaces energies and residuals by those under H alone.
fn remove_penalty<T: Scalar>(h: &dyn Hamiltonian, solution: &mut Solution<T>) {
    let mut y = Vector::<f64>::zeros(h.reals());
    for (i, x) in solution.vectors.iter().enumerate() {
        let x: &[f64] = cast_slice(x);
        h.apply(x, &mut y);
        let energy = h.world().dot(x, &y) / h.world().dot(x, x);
        solution.values[i] = energy;
        solution.residuals[i] = h.world().total(x, &y, |x, y| (y - energy * x).powi(2)).sqrt();
    }
}

impl<'a> Run<'a> {
    pub(crate) fn solve_dense(&mut self, block: Block) -> Result<Solved> {
        let h = self.build(block);
        let exact = self.plan.needs_no_labels().then(|| self.solve_if_diagonal(block, &*h));
        let Some(exact) = exact.flatten() else {
            let diagonalize =
                if h.is_complex() { Self::diagonalize::<Complex64> } else { Self::diagonalize::<f64> };
            let is_whole = self.plan.is_diagonalized(block) && self.search.followed(block) == 0;
            return if is_whole { diagonalize(self, block, &*h) } else { self.enforce(block, &*h, None) };
        };
        self.search.effort.methods.insert(Method::Diagonalization);
        Ok(exact)
    }

    /// Solves for the block's states, or with a `deflation` for one more that is no higher than the one that was found.
    pub(crate) fn enforce(
        &mut self,
        block: Block,
        h: &dyn Hamiltonian,
        deflation: Option<Deflation<'_>>,
    ) -> Result<Solved> {
        let enforce = if h.is_complex() { Self::enforce_in::<Complex64> } else { Self::enforce_in::<f64> };
        enforce(self, block, h, deflation)
    }

    pub(super) fn options(&self, block: Block, is_deflated: bool) -> Options {
        let plan = self.plan;
        let mut options = plan.options_in(block);
        options.ceilings = self.search.ceilings(plan, block);
        if !self.search.bounds.is_empty() {
            let certain = self.search.certain_states(block, &options.ceilings);
            options.expected = certain.map_or(plan.likely_columns(block), |certain| certain + 1);
        }
        options.resolution = options.resolution.into_iter().chain(self.search.resolution).reduce(f64::min);
        if is_deflated {
            (options.seed, options.ceilings) = (!options.seed, vec![*self.search.found[0].level(plan).end()]);
        } else if let states @ 1.. = self.search.followed(block) {
            (options.states, options.ceilings) = (states, vec![f64::INFINITY; states]);
        } else if plan.settings.is_measured() && plan.settings.window.is_none() {
            // A state that is not wanted itself may tie with the one before it, so it takes that one's ceiling.
            options.ceilings.insert(0, options.ceilings[0]);
            if plan.degeneracy_test(block) == DegeneracyTest::Column {
                options.states += 1;
                options.level_width = Some(crate::solve::state::levels::WIDTH * plan.system.level_unit());
            }
            options.ceilings.truncate(options.states);
        }
        options
    }

    /// The block under the enforcement that its solve begins with, or had come to. A test raises a state that is known.
    fn first_constraint<'h>(
        &self,
        block: Block,
        h: &'h dyn Hamiltonian,
        options: &Options,
        is_test: bool,
    ) -> Constrained<'h>
    where
        'a: 'h,
    {
        let plan = self.plan;
        let several = plan.columns(block) > 1 && options.ceilings.get(1) == Some(&f64::INFINITY);
        let first = plan.first_enforcement(block, several);
        let mut constrained =
            Constrained::free(plan, block, h).under(self.search.enforcement.unwrap_or(first));
        constrained.measures_spin &= self.search.trust != Trust::Followed || block.spin.is_some();
        // Such a state takes on the residual of the one that was raised.
        constrained.tolerance *= if is_test { 2.0 } else { 1.0 };
        constrained
    }

    /// Solves under an ever stronger [`Enforcement`] until the states have the block's symmetry.
    fn enforce_in<T: Scalar>(
        &mut self,
        block: Block,
        h: &dyn Hamiltonian,
        deflation: Option<Deflation<'_>>,
    ) -> Result<Solved> {
        use Enforcement::{Free, Penalised, Rough};
        let plan = self.plan;
        let mut options = self.options(block, deflation.is_some());
        let is_constrained = plan.states_in(block) < h.dimension() as f64;
        let mut constrained = self.first_constraint(block, h, &options, deflation.is_some());
        let share = if plan.is_restricted(block) { 1.0 } else { SPIN_PENALTY };
        let first_penalty = share * plan.system.energy_unit;
        let guesses = self.search.guesses_for(plan, block, h);
        let guesses = self.columns_of_another_solver(h).unwrap_or(guesses);
        let mut plain = BlockOperator::new(h, None);
        plain.deflation = deflation;
        let is_occupied = self.search.certain_states(block, &options.ceilings) > Some(0)
            || guesses.iter().any(Option::is_some);
        if !is_occupied && self.is_screened_out::<T>(block, &plain, &options)? {
            self.search.enforcement = None;
            return Ok(Solved::default());
        }
        loop {
            let enforcement = *self.search.enforcement.insert(constrained.enforcement);
            self.begin(if deflation.is_some() { Some(self.title.clone()) } else { plan.name(block) });
            let mut operator = constrained.operator();
            operator.deflation = deflation;
            operator.guesses = guesses.iter().map(|guess| guess.as_ref().map(|vector| &***vector)).collect();
            // A sum over states has a column of pure noise beside its guesses.
            if self.search.followed(block) > 0
                || plan.settings.summed_columns().is_some()
                || (plan.settings.has_guess && self.search.unconfirmed == Some(block))
            {
                operator.noise = LEAST_NOISE;
            }
            let mut fitted = options.clone();
            plan.fit(block, enforcement, &mut fitted);
            let solution = self.converge::<T>(&operator, fitted)?;
            let outcome = solution.outcome;
            let (solved, obeys) = constrained.examine(solution);
            let energies = solved.states.iter().map(|state| state.energy).minmax().into_option();
            let next = enforcement.next(energies.map_or(0.0, |(least, most)| most - least), first_penalty);
            let shortfall = match (outcome, next) {
                (Outcome::IterationLimit, _) if obeys || !matches!(enforcement, Free | Rough) => {
                    Some(Shortfall::Iterations)
                }
                (Outcome::RoundingLimit, _) if obeys || matches!(enforcement, Penalised(_)) => {
                    Some(Shortfall::Rounding)
                }
                _ if obeys || !is_constrained => None,
                (_, None) => Some(Shortfall::Symmetry),
                (_, Some(next)) if !plan.fit(block, next, &mut options.clone()) => {
                    Some(Shortfall::SymmetryMemory)
                }
                (_, Some(next)) => {
                    debug!("{}: states of another symmetry came in at {enforcement:?}", self.title);
                    if plan.settings.spin.is_some() && deflation.is_none() {
                        let resolution = self.search.resolve_crowded_spins(plan, &solved.states);
                        options.resolution =
                            options.resolution.into_iter().chain(resolution).reduce(f64::min);
                    }
                    constrained = constrained.under(next);
                    continue;
                }
            };
            self.search.enforcement = None;
            return Ok(Solved { shortfall, ..solved });
        }
    }

    /// The unit vectors of a suspended solve, if another version of the solver has written it. They become the guesses of a
    /// solve that begins anew.
    fn columns_of_another_solver(&mut self, h: &dyn Hamiltonian) -> Option<Vec<Option<Arc<Vector<f64>>>>> {
        let is_foreign = |held: &mut Suspended| matches!(&held.solver, Solver::Dense { recurrence, .. } if recurrence.version != triofm::RECURRENCE_VERSION);
        let Suspended { solver: Solver::Dense { columns, .. }, arrays } =
            self.search.suspended.take_if(is_foreign)?
        else {
            return None;
        };
        let unit_vector = |(_, part): (usize, Vector<f64>)| {
            let mut x = h.world().recut(&part, h.reals()).unwrap_or(part);
            let length = h.world().dot(&x, &x).sqrt();
            x.iter_mut().for_each(|x| *x /= length);
            (!h.world().any(x.len() != h.reals()) && length > 0.0).then(|| Arc::new(x))
        };
        Some(
            arrays
                .into_iter()
                .enumerate()
                .filter(|(place, _)| columns.contains(place))
                .map(unit_vector)
                .collect(),
        )
    }
}
