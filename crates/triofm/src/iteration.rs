//! The iteration: multiply by H, form the inner products of S = [X W P], and step within S.
//!
//! W holds the preconditioned gradients (HX − XΘ) / max(|H_jj − θ|, floor), after Davidson (J. Comput.
//! Phys. 17, 87, 1975), and P the last steps. Taking the lowest Ritz vectors of all of S, as
//! [`Method::Rotated`] does, is Knyazev's LOBPCG (SIAM J. Sci. Comput. 23, 517, 2001).

use std::ops::ControlFlow;

use rayon::prelude::*;

use crate::column::{Column, Estimate};
use crate::passes::{advance, count_above, gram, noise, off_diagonal_size, typical_size};
use crate::schedule::Review;
use crate::state::{Ledger, State};
use crate::step::{Gram, Mixing, Step};
use crate::{Error, Method, Operator, Options, Outcome, Progress, Scalar, Solution, Start, Vector, single};

/// Entries of X above this count in [`Solution::significant_entries`].
const SIGNIFICANT: f64 = 1e-5;
/// When fresh products refute convergence this often, rounding is the cause.
const MAX_REFUTATIONS: usize = 8;
/// The preconditioner's floor, as a share of the size of H's off-diagonal part.
const LEAST_FLOOR: f64 = 0.3;

/// The σ of a fixed step, and the products that were spent on choosing or checking a shift.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shift {
    pub value: f64,
    pub products: usize,
}

pub(crate) fn iterate<T: Scalar>(
    operator: &dyn Operator<T>,
    options: &Options,
    start: Start<T>,
    shift: Shift,
    observer: &mut dyn FnMut(&Progress<'_, T>) -> ControlFlow<()>,
) -> Result<Solution<T>, Error> {
    let mut solver = Solver::new(operator, options, start, shift)?;
    loop {
        let ledger = &solver.state.ledger;
        let mut schedule = ledger.schedule(options, operator.dimension());
        let verdict = ledger.verdict(&schedule, options);
        let wanted = &ledger.estimates[..schedule.wanted.max(1)];
        let flow = observer(&Progress {
            iteration: ledger.iteration,
            values: ledger.estimates.iter().map(|e| e.value).collect(),
            residual: wanted.iter().map(|e| e.residual).fold(0.0, f64::max),
            excess: schedule.excess,
            is_last: verdict.is_some(),
            state: &solver.state,
        });
        let outcome = if flow.is_break() { Some(Outcome::Stopped) } else { verdict };
        if let Some(outcome) = outcome {
            if let Some(solution) = solver.conclude(schedule.wanted, outcome)? {
                return Ok(solution);
            }
            // The recurrence for HX had drifted; go on from the fresh products.
            let schedule = solver.state.ledger.schedule(options, operator.dimension());
            solver.iterate(&schedule.active, schedule.columns)?;
        } else {
            let review = solver.state.ledger.review(&schedule, options);
            match review {
                Review::Progressing => {}
                Review::Stalled => solver.restart()?,
                Review::Doubted(column) => solver.draw_again(column)?,
            }
            if review != Review::Progressing {
                schedule = solver.state.ledger.schedule(options, operator.dimension());
            }
            solver.iterate(&schedule.active, schedule.columns)?;
        }
    }
}

struct Solver<'a, T> {
    h: &'a dyn Operator<T>,
    options: &'a Options,
    state: State<T>,
}

impl<'a, T: Scalar> Solver<'a, T> {
    fn new(
        h: &'a dyn Operator<T>,
        options: &'a Options,
        start: Start<T>,
        shift: Shift,
    ) -> Result<Self, Error> {
        let random = Ledger { random_start: true, ..Ledger::default() };
        let (state, resumed) = match start {
            Start::Resume(state) => (state, true),
            Start::Random => (State { ledger: random, columns: Vec::new() }, false),
            Start::Columns(given) if given.len() == options.states => {
                let columns = given.iter().map(|x| Column::starting_at(Vector::from_slice(x)));
                (State { ledger: Ledger::default(), columns: columns.collect() }, false)
            }
            Start::Columns(_) => return Err(Error::Invalid("the start needs one column for each state")),
        };
        if state.vectors().iter().any(|v| v.len() != h.rows().len()) {
            return Err(Error::Invalid("the start does not have the operator's dimension"));
        }
        let mut solver = Self { h, options, state };
        if !resumed {
            solver.begin(shift)?;
        }
        Ok(solver)
    }

    fn begin(&mut self, shift: Shift) -> Result<(), Error> {
        let options = self.options;
        if options.rotates() && self.state.ledger.random_start && self.h.dimension() <= 3 * options.states {
            // Columns, gradients and steps would more than fill the space, so take all of it at once.
            let unit = |j: usize| self.h.rows().map(|i| T::from(f64::from(i == j))).collect::<Vec<T>>();
            self.state.columns =
                (0..self.h.dimension()).map(|j| Column::starting_at(Vector::from_slice(&unit(j)))).collect();
        }
        self.multiply(&[], 0);
        let certain = (0..options.states).take_while(|&i| options.ceiling(i) == f64::INFINITY).count();
        self.grow(certain.max(1));
        let size = typical_size(self.h, &mut self.state.columns);
        if !size.is_finite() {
            return Err(Error::NotFinite);
        }
        let ledger = &mut self.state.ledger;
        ledger.unit =
            Some(size.max(options.scale.unwrap_or(0.0))).filter(|&unit| unit > 1e-300).unwrap_or(1.0);
        if options.precondition && ledger.random_start {
            ledger.off_diagonal = Some(off_diagonal_size(self.h, &mut self.state.columns, ledger.unit));
        }
        ledger.products += shift.products;
        if options.step.is_some() {
            // A fixed step is in the operator's own units, and needs a start of the paper's length.
            (ledger.unit, ledger.shift) = (1.0, shift.value);
            if ledger.random_start {
                let step = self.gram(&[]).stay();
                self.take(&step, false)?;
                // ‖(H − σ)x‖ ≤ ρ for unit x, so these lengths are inside every radius R_i.
                let length = |e: &Estimate| 0.5 * (e.value - shift.value).hypot(e.residual).sqrt();
                let lengths: Vec<f64> = self.state.ledger.estimates.iter().map(length).collect();
                self.rescale(|i| lengths[i]);
            }
        }
        let first = self.gram(&[]);
        self.take(&first.stay(), false)?;
        let ledger = &mut self.state.ledger;
        ledger.spread = ledger.estimates.iter().map(|e| e.residual).fold(0.0, f64::max);
        ledger.reviewed_residual = ledger.spread;
        self.step(&first)
    }

    /// Brings each column to the length given for it.
    fn rescale(&mut self, length: impl Fn(usize) -> f64) {
        let lengths = self.gram(&[]).stay().lengths;
        for (i, column) in self.state.columns.iter_mut().enumerate() {
            let factor = length(i) / lengths[i].sqrt().max(1e-150);
            for vector in [&mut column.x, &mut column.hx] {
                vector.par_iter_mut().with_min_len(1 << 14).for_each(|x| *x = *x * factor);
            }
        }
    }

    /// Adds random columns until there are `columns`.
    fn grow(&mut self, columns: usize) {
        let State { ledger, columns: block } = &mut self.state;
        let old = block.len();
        for column in old..columns {
            let mut x = noise(self.h, self.options.seed, ledger.draws);
            ledger.draws += 1;
            if !ledger.plain_starts {
                self.h.shape_start(column, &mut x);
                self.h.project_start(&mut x);
            }
            block.push(Column::starting_at(x));
        }
        self.multiply(&[], old);
    }

    /// Replaces the columns from this one on by one of plain noise.
    fn draw_again(&mut self, column: usize) -> Result<(), Error> {
        let State { ledger, columns } = &mut self.state;
        columns.truncate(column);
        ledger.estimates.truncate(column);
        ledger.hidden = None;
        ledger.reviewed_residual = ledger.spread;
        let mut x = noise(self.h, self.options.seed, ledger.draws);
        ledger.draws += 1;
        self.h.project_start(&mut x);
        columns.push(Column::starting_at(x));
        self.multiply(&[], column);
        let gram = self.gram(&[]);
        self.step(&gram)
    }

    /// Forms Hw for the `active` columns and Hx for the columns from `fresh` on.
    fn multiply(&mut self, active: &[usize], fresh: usize) {
        let (mut inputs, mut outputs): (Vec<&[T]>, Vec<&mut [T]>) = (Vec::new(), Vec::new());
        for (i, column) in self.state.columns.iter_mut().enumerate() {
            if i >= fresh {
                inputs.push(&column.x);
                outputs.push(&mut column.hx);
            } else if active.binary_search(&i).is_ok() {
                inputs.push(&column.w);
                outputs.push(&mut column.hw);
            }
        }
        if !inputs.is_empty() {
            self.h.apply_block(&inputs, &mut outputs);
            self.state.ledger.products += inputs.len();
        }
    }

    fn gram(&mut self, active: &[usize]) -> Gram {
        let ledger = &mut self.state.ledger;
        let columns = &mut self.state.columns;
        let gram = match ledger.carried.take() {
            Some(carried) if columns.len() == 1 && active == [0] => {
                carried.complete(self.h, columns, ledger.unit)
            }
            _ => gram(self.h, columns, active, ledger.unit),
        };
        ledger.norm = ledger.norm.max(gram.norm() * ledger.unit);
        gram
    }

    /// Forgets the last steps and recomputes HX, in case rounding has crept into their recurrences.
    fn restart(&mut self) -> Result<(), Error> {
        for column in &mut self.state.columns {
            (column.p, column.hp) = (Vector::zeros(column.x.len()), Vector::zeros(column.x.len()));
        }
        self.multiply(&[], 0);
        let gram = self.gram(&[]);
        self.step(&gram)
    }

    fn iterate(&mut self, active: &[usize], columns: usize) -> Result<(), Error> {
        self.multiply(active, usize::MAX);
        self.grow(columns);
        let gram = self.gram(active);
        self.state.ledger.iteration += 1;
        let before = self.state.ledger.estimates.clone();
        self.step(&gram)?;
        let ledger = &mut self.state.ledger;
        if self.options.rotates() && ledger.random_start && ledger.estimates.len() < self.h.dimension() {
            ledger.doubt.watch(&before, &ledger.estimates);
        }
        Ok(())
    }

    fn step(&mut self, gram: &Gram) -> Result<(), Error> {
        let options = self.options;
        let ledger = &mut self.state.ledger;
        if let Some(alpha) = options.step {
            let step = gram.fixed(alpha, options.method, ledger.shift);
            return self.take(&step, false).map_err(|_| Error::Diverged(alpha));
        }
        let step = if options.rotates() {
            gram.rotated()?
        } else {
            // A moving shift disturbs the conjugate directions, so it moves only when well off.
            let margin = ledger.margin();
            let ideal = gram.highest_value()? * ledger.unit + margin;
            if ledger.iteration == 0 || (ledger.shift - ideal).abs() > 0.25 * margin {
                ledger.shift = options.shift.unwrap_or(ideal);
            }
            gram.columnwise(options.method, ledger.shift / ledger.unit)?
        };
        self.take(&step, options.precondition)
    }

    fn take(&mut self, step: &Step, precondition: bool) -> Result<(), Error> {
        let State { ledger, columns } = &mut self.state;
        // The floor is half the energy that a state gains from the off-diagonal part of H. A state may
        // gain nothing, as a ferromagnet does, while its error still feels that part: hence the least floor.
        // Without rotation it must also cover the deflation, which the diagonal knows nothing of.
        let top = step.values.iter().copied().fold(f64::MIN, f64::max);
        let deflation = step.coupling.as_ref().map_or(0.0, |_| 0.5 * (ledger.shift / ledger.unit - top));
        let least = LEAST_FLOOR * ledger.off_diagonal.or(self.options.scale).unwrap_or(0.0);
        let floor = |i: usize| {
            let known = ledger.estimates.get(i).filter(|_| ledger.iteration > 0);
            let energy =
                known.map_or(ledger.spread, |e| (0.5 * (e.diagonal - e.value).abs()).max(e.residual));
            (energy.max(least) / ledger.unit).max(deflation).max(f64::EPSILON)
        };
        let floors: Vec<f64> = (0..step.values.len()).map(floor).collect();
        ledger.hidden = ledger.hidden.take().and_then(|hidden| hidden.follow(step, &ledger.estimates));
        let sums = match &step.mixing {
            Mixing::Own(own)
                if own.len() == 1 && precondition && step.coupling.is_none() && !T::IS_COMPLEX =>
            {
                let factors = own[0].map(|z| z.re);
                let value = step.values[0];
                let per_unit = ledger.unit.recip();
                let pass = single::Advance { h: self.h, factors, value, per_unit, floor: floors[0] };
                let (sums, carried) = pass.apply(columns);
                ledger.carried = Some(carried);
                vec![sums]
            }
            _ => advance(self.h, columns, step, ledger.unit, precondition.then_some(&floors)),
        };
        if !sums.as_flattened().iter().chain(&step.lengths).all(|sum| sum.is_finite()) {
            return Err(Error::NotFinite);
        }
        if sums.is_empty() {
            return Err(Error::Invalid("the start vectors are zero"));
        }
        ledger.plain_starts |= sums.len() < columns.len();
        columns.truncate(sums.len());
        let estimate = |(i, [residual, gradient, diagonal]): (usize, [f64; 3])| {
            let length = step.lengths[i].max(f64::MIN_POSITIVE);
            let value = step.values[i] * ledger.unit;
            let distance = (diagonal / length - value).abs().max(floors[i] * ledger.unit);
            Estimate {
                value,
                residual: (residual / length).sqrt() * ledger.unit,
                gradient: (gradient / length).sqrt() * ledger.unit,
                diagonal: diagonal / length,
                divisor: if precondition { 2.0 * distance } else { ledger.unit },
            }
        };
        ledger.estimates = sums.into_iter().enumerate().map(estimate).collect();
        Ok(())
    }

    /// Recomputes the residuals. Returns `None` if they refute a claim of convergence.
    fn conclude(&mut self, wanted: usize, mut outcome: Outcome) -> Result<Option<Solution<T>>, Error> {
        let options = self.options;
        let mut significant_entries = None;
        if !options.rotates() {
            self.rescale(|_| 1.0);
            significant_entries = Some(count_above(self.h, &mut self.state.columns, SIGNIFICANT));
        }
        if options.method == Method::Untriangularized {
            let step = self.gram(&[]).rotated()?;
            self.take(&step, false)?;
        }
        let wanted = wanted.min(self.state.columns.len());
        if wanted > 0 {
            let spare = self.state.columns.split_off(wanted);
            self.multiply(&[], 0);
            self.state.columns.extend(spare);
            let step = self.gram(&[]).stay();
            self.take(&step, false)?;
        }
        let State { ledger, columns } = &mut self.state;
        let tolerance = ledger.tolerance(options);
        let refuted = outcome == Outcome::Converged
            && ledger.estimates[..wanted].iter().any(|e| e.residual > tolerance);
        ledger.refutations += usize::from(refuted);
        if refuted && ledger.refutations > MAX_REFUTATIONS {
            outcome = Outcome::RoundingLimit;
        } else if refuted && ledger.iteration >= options.max_iterations {
            outcome = Outcome::IterationLimit;
        } else if refuted {
            if !options.rotates() {
                let depth = |e: &Estimate| ((ledger.shift - e.value) / ledger.unit).abs().sqrt();
                let lengths: Vec<f64> = ledger.estimates.iter().map(depth).collect();
                self.rescale(|i| lengths[i]);
            }
            self.restart()?;
            return Ok(None);
        }
        let mut states: Vec<_> =
            ledger.estimates.iter().zip(columns.drain(..wanted)).map(|(e, c)| (e, c.x)).collect();
        states.sort_by(|a, b| a.0.value.total_cmp(&b.0.value));
        Ok(Some(Solution {
            values: states.iter().map(|(e, _)| e.value).collect(),
            residuals: states.iter().map(|(e, _)| e.residual).collect(),
            vectors: states.into_iter().map(|(_, x)| x).collect(),
            outcome,
            iterations: ledger.iteration,
            products: ledger.products,
            significant_entries,
        }))
    }
}
