//! The iteration in `f64`: multiply by H, form the inner products of S = [X W P], and step within S.
//!
//! W holds the preconditioned gradients (HX − XΘ) / max(|H_jj − θ|, floor), after Davidson (J. Comput.
//! Phys. 17, 87, 1975), and P the last steps.

use crate::parallel::{self, CHEAP};

use super::passes::{advance, count_above, gram, off_diagonal_size, typical_size};
use super::single;
use crate::dense::column::{Column, Estimate};
use crate::dense::schedule::Schedule;
use crate::dense::solver::Solver;
use crate::dense::step::{Gram, Mixing, Step};
use crate::{Error, Method, Operator, Options, Outcome, Recurrence, Scalar, Solution, State, Vector};

/// Entries of X above this count in [`Solution::significant_entries`].
const SIGNIFICANT: f64 = 1e-5;

/// The σ of a fixed step, and the products that were spent on choosing or checking a shift.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shift {
    pub value: f64,
    pub products: usize,
}

pub(crate) struct DoubleSolver<'a, T> {
    pub h: &'a dyn Operator<T>,
    pub options: &'a Options,
    pub state: State<T>,
}

impl<'a, T: Scalar> DoubleSolver<'a, T> {
    /// Starts from these columns, or from random ones if there are none.
    pub fn begin(
        h: &'a dyn Operator<T>,
        options: &'a Options,
        given: Vec<Vec<T>>,
        shift: Shift,
    ) -> Result<Self, Error> {
        let recurrence = Recurrence { random_start: given.is_empty(), ..Recurrence::default() };
        let columns = given.into_iter().map(|x| Column::starting_at(Vector::from_slice(&x))).collect();
        let mut solver = Self { h, options, state: State { recurrence, columns, mixed: Vec::new() } };
        solver.first_step(shift).map(|()| solver)
    }

    fn first_step(&mut self, shift: Shift) -> Result<(), Error> {
        let options = self.options;
        if options.rotates() && self.state.recurrence.random_start && self.h.dimension() <= 3 * options.states
        {
            // Columns, gradients and steps would more than fill the space, so take all of it at once.
            let unit = |j: usize| self.h.rows().map(|i| T::from(f64::from(i == j))).collect::<Vec<T>>();
            self.state.columns =
                (0..self.h.dimension()).map(|j| Column::starting_at(Vector::from_slice(&unit(j)))).collect();
        }
        self.multiply(&[], 0);
        self.grow(options.first_columns());
        let size = typical_size(self.h, &mut self.state.columns);
        if !size.is_finite() {
            return Err(Error::NotFinite);
        }
        let recurrence = &mut self.state.recurrence;
        recurrence.unit =
            Some(size.max(options.scale.unwrap_or(0.0))).filter(|&unit| unit > 1e-300).unwrap_or(1.0);
        if options.precondition && recurrence.random_start {
            recurrence.off_diagonal =
                Some(off_diagonal_size(self.h, &mut self.state.columns, recurrence.unit));
        }
        recurrence.products += shift.products;
        if options.step.is_some() {
            // A fixed step is in the operator's own units, and needs a start of the paper's length.
            (recurrence.unit, recurrence.shift) = (1.0, shift.value);
            if recurrence.random_start {
                let step = self.gram(&[]).stay();
                self.take(&step, false)?;
                // ‖(H − σ)x‖ ≤ ρ for unit x, so these lengths are inside every radius R_i.
                let length = |e: &Estimate| 0.5 * (e.value - shift.value).hypot(e.residual).sqrt();
                let lengths: Vec<f64> = self.state.recurrence.estimates.iter().map(length).collect();
                self.rescale(|i| lengths[i]);
            }
        }
        let first = self.gram(&[]);
        self.take(&first.stay(), false)?;
        let recurrence = &mut self.state.recurrence;
        recurrence.spread = recurrence.estimates.iter().map(|e| e.residual).fold(0.0, f64::max);
        recurrence.reviewed_residual = recurrence.spread;
        self.step(&first)
    }

    /// Steps along the gradients of the `active` columns, and grows the block to this many columns.
    pub fn advance(&mut self, active: &[usize], columns: usize) -> Result<(), Error> {
        self.multiply(active, usize::MAX);
        self.grow(columns);
        let gram = self.gram(active);
        self.state.recurrence.iteration += 1;
        self.step(&gram)
    }

    /// Brings each column to the length given for it.
    fn rescale(&mut self, length: impl Fn(usize) -> f64) {
        let lengths = self.gram(&[]).stay().lengths;
        for (i, column) in self.state.columns.iter_mut().enumerate() {
            let factor = length(i) / lengths[i].sqrt().max(1e-150);
            for vector in [&mut column.x, &mut column.hx] {
                parallel::entries(vector, CHEAP, |_, x| *x = *x * factor);
            }
        }
    }

    /// Adds random columns until there are `columns`.
    fn grow(&mut self, columns: usize) {
        let State { recurrence, columns: block, .. } = &mut self.state;
        let old = block.len();
        block.extend(
            (old..columns)
                .map(|column| Column::starting_at(recurrence.draw(self.h, self.options, Some(column)))),
        );
        self.multiply(&[], old);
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
            self.state.recurrence.products += inputs.len();
        }
    }

    fn gram(&mut self, active: &[usize]) -> Gram {
        let recurrence = &mut self.state.recurrence;
        let columns = &mut self.state.columns;
        let gram = match recurrence.carried.take() {
            Some(carried) if columns.len() == 1 && active == [0] => {
                carried.complete(self.h, columns, recurrence.unit)
            }
            _ => gram(self.h, columns, active, recurrence.unit),
        };
        recurrence.norm = recurrence.norm.max(gram.norm() * recurrence.unit);
        gram
    }

    fn step(&mut self, gram: &Gram) -> Result<(), Error> {
        let step = self.options.iteration().step(gram, &mut self.state.recurrence)?;
        match self.options.step {
            Some(alpha) => self.take(&step, false).map_err(|_| Error::Diverged(alpha)),
            None => self.take(&step, self.options.precondition),
        }
    }

    fn take(&mut self, step: &Step, precondition: bool) -> Result<(), Error> {
        let State { recurrence, columns, .. } = &mut self.state;
        // Without rotation the floor must also cover the deflation, which the diagonal knows nothing of.
        let top = step.values.iter().copied().fold(f64::MIN, f64::max);
        let deflation =
            step.coupling.as_ref().map_or(0.0, |_| 0.5 * (recurrence.shift / recurrence.unit - top));
        let floors = recurrence.floors(self.options, step.values.len(), deflation);
        recurrence.hidden =
            recurrence.hidden.take().and_then(|hidden| hidden.follow(step, &recurrence.estimates));
        let sums = match &step.mixing {
            Mixing::Own(own)
                if own.len() == 1 && precondition && step.coupling.is_none() && !T::IS_COMPLEX =>
            {
                let factors = own[0].map(|z| z.re);
                let value = step.values[0];
                let per_unit = recurrence.unit.recip();
                let pass = single::Advance { h: self.h, factors, value, per_unit, floor: floors[0] };
                let (sums, carried) = pass.apply(columns);
                recurrence.carried = Some(carried);
                vec![sums]
            }
            _ => advance(self.h, columns, step, recurrence.unit, precondition.then_some(&floors)),
        };
        if !sums.as_flattened().iter().chain(&step.lengths).all(|sum| sum.is_finite()) {
            return Err(Error::NotFinite);
        }
        if sums.is_empty() {
            return Err(Error::Invalid("the start vectors are zero"));
        }
        recurrence.plain_starts |= sums.len() < columns.len();
        columns.truncate(sums.len());
        let estimate = |(i, sums)| {
            recurrence.estimate(step.values[i], step.lengths[i], sums, precondition.then(|| floors[i]))
        };
        recurrence.estimates = sums.into_iter().enumerate().map(estimate).collect();
        Ok(())
    }
}

impl<T: Scalar> Solver<T> for DoubleSolver<'_, T> {
    fn state(&mut self) -> &mut State<T> {
        &mut self.state
    }

    fn iterate(&mut self, schedule: &Schedule) -> Result<f64, Error> {
        self.advance(&schedule.active, schedule.columns).map(|()| 1.0)
    }

    fn restart(&mut self) -> Result<(), Error> {
        for column in &mut self.state.columns {
            (column.p, column.hp) = (Vector::zeros(column.x.len()), Vector::zeros(column.x.len()));
        }
        self.multiply(&[], 0);
        let gram = self.gram(&[]);
        self.step(&gram)
    }

    fn draw_again(&mut self, column: usize) -> Result<(), Error> {
        let State { recurrence, columns, .. } = &mut self.state;
        columns.truncate(column);
        recurrence.drop_columns(column);
        columns.push(Column::starting_at(recurrence.draw(self.h, self.options, None)));
        self.multiply(&[], column);
        let gram = self.gram(&[]);
        self.step(&gram)
    }

    fn conclude(&mut self, wanted: usize, outcome: Outcome) -> Result<Option<Solution<T>>, Error> {
        let options = self.options;
        let mut significant_entries = None;
        if !options.rotates() {
            self.rescale(|_| 1.0);
            significant_entries = Some(count_above(self.h, &mut self.state.columns, SIGNIFICANT));
        }
        if options.method == Method::Untriangularized {
            let gram = self.gram(&[]);
            self.take(&gram.rotated(gram.ritz_pairs()?), false)?;
        }
        let wanted = wanted.min(self.state.columns.len());
        if wanted > 0 {
            let spare = self.state.columns.split_off(wanted);
            self.multiply(&[], 0);
            self.state.columns.extend(spare);
            let step = self.gram(&[]).stay();
            self.take(&step, false)?;
        }
        let State { recurrence, columns, .. } = &mut self.state;
        let Some(outcome) = recurrence.confirm(options, wanted, outcome) else {
            if !options.rotates() {
                let depth = |e: &Estimate| ((recurrence.shift - e.value) / recurrence.unit).abs().sqrt();
                let lengths: Vec<f64> = recurrence.estimates.iter().map(depth).collect();
                self.rescale(|i| lengths[i]);
            }
            return self.restart().map(|()| None);
        };
        let vectors = columns.drain(..wanted).map(|column| column.x).collect();
        Ok(Some(Solution { significant_entries, ..recurrence.solution(options, vectors, outcome) }))
    }
}
