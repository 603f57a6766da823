//! One iteration in mixed precision, and when to distrust `f32`.

use crate::parallel::Parallel;
use num_complex::Complex64;

use super::column::{GAIN, MixedColumn};
use super::filter::Filter;
use super::passes::{Products, Sweeps};
use super::step::{Move, Preconditioner};
use crate::dense::column::Estimate;
use crate::dense::polynomial::DAMPING;
use crate::dense::recurrence::{Corrections, Recurrence};
use crate::dense::schedule::Schedule;
use crate::dense::solver::Solver;
use crate::dense::step::Gram;
use crate::small::Small;
use crate::tasks::TASK;
use crate::{Error, Operator, Options, Outcome, Precision, Scalar, SinglePrecision, Solution, State, Vector};

/// The relative error of one rounding to `f32`.
const ROUNDING: f64 = 6e-8;
/// A residual is refreshed once its error may be this share of it.
const STALE: f64 = 0.02;
/// Energies that lie within this many times their error of each other cannot be told apart.
const RESOLUTION: f64 = 100.0;
/// See [`Gram::negligible`].
const NEGLIGIBLE: f64 = 1e-4;
/// The sizes of H for which no square leaves the range of `f32`.
const SIZES: std::ops::Range<f64> = 1e-9..1e9;

/// The β of each column's next direction d = w + Zβ, which is conjugate to the Ritz vectors Z beyond the block:
/// ⟨z, (H − θ) d⟩ = 0, for the θ that the next step will come to.
fn conjugations(
    recurrence: &Recurrence,
    before: &[Estimate],
    ritz: &[f64],
    overlaps: &Small,
) -> Vec<Vec<Complex64>> {
    let (kept, unit) = (recurrence.estimates.len(), recurrence.unit);
    let z = ritz.len() - kept;
    let conjugation = |j: usize| {
        let fall = before.get(j).map_or(0.0, |e| (e.value / unit - ritz[j]).max(0.0));
        let gap = |k: usize| ritz[kept + k] - ritz[j] + 0.5 * fall + ROUNDING * recurrence.spread / unit;
        (0..z).map(|k| -overlaps[(z + k, j)] - overlaps[(k, j)] / gap(k)).collect()
    };
    (0..kept).map(conjugation).collect()
}

pub(crate) struct MixedSolver<'a, T> {
    pub(super) h: &'a dyn Operator<T>,
    pub(super) single: &'a dyn SinglePrecision,
    pub(super) options: &'a Options,
    pub(super) state: State<T>,
    pub(super) filter: Option<Filter>,
}

impl<'a, T: Scalar> MixedSolver<'a, T> {
    pub fn resume(h: &'a dyn Operator<T>, options: &'a Options, state: State<T>) -> Result<Self, Error> {
        let single =
            h.single_precision().ok_or(Error::Invalid("the state needs a product in single precision"))?;
        let mut solver = Self { h, single, options, state, filter: None };
        let State { recurrence, mixed: columns, .. } = &mut solver.state;
        if let Some(Corrections { values, floors, .. }) = &recurrence.corrections {
            let floors = options.precondition.then_some(&floors[..]);
            let mut sweeps = Sweeps { h, columns };
            sweeps.precondition(&Preconditioner { unit: recurrence.unit, values, floors });
            if let Some(subspace) = h.subspace().filter(|_| options.precondition) {
                sweeps.refine(subspace, recurrence);
            }
        }
        Ok(solver)
    }

    /// Starts from these columns, or from random ones if there are none. `None` if `f32` cannot hold or resolve H.
    pub fn begin(
        h: &'a dyn Operator<T>,
        options: &'a Options,
        given: &[Vec<T>],
    ) -> Result<Option<Self>, Error> {
        let recurrence = Recurrence { random_start: given.is_empty(), ..Recurrence::default() };
        let mixed = given.iter().map(|x| MixedColumn::new(Vector::from_slice(x).cast())).collect();
        let mut solver = Self::resume(h, options, State { recurrence, columns: Vec::new(), mixed })?;
        solver.state.recurrence.corrections = Some(Corrections::default());
        let guards = if given.is_empty() && h.subspace().is_none() { options.first_guards() } else { 0 };
        solver.draw(options.first_columns() + guards);
        let products = solver.multiply(0);
        let m = solver.state.mixed.len();
        let shift = solver.shift();
        let value = shift + products.ds[(0, 2 * m)].re;
        let [off_diagonal, spread] = solver.sweeps().first_sizes(shift, value);
        let size = products.squares[0].sqrt();
        let is_resolved = spread > 1e3 * ROUNDING * size || options.precision == Precision::OnlyMixed;
        if !(SIZES.contains(&size) && spread > 0.0 && is_resolved) {
            return Ok(None);
        }
        let recurrence = &mut solver.state.recurrence;
        recurrence.unit = value.hypot(spread).max(options.scale.unwrap_or(0.0));
        recurrence.off_diagonal = Some(off_diagonal).filter(|_| recurrence.random_start);
        (recurrence.spread, recurrence.reviewed_residual) = (spread, spread);
        solver.step(&products, &[])?;
        Ok(Some(solver))
    }

    fn sweeps(&mut self) -> Sweeps<'_, T> {
        Sweeps { h: self.h, columns: &mut self.state.mixed }
    }

    /// Products are with H less this, which keeps their rounding small.
    pub(super) fn shift(&self) -> f64 {
        self.state.recurrence.estimates.first().map_or(self.single.constant(), |lowest| lowest.value)
    }

    /// Adds random columns until there are so many.
    fn draw(&mut self, columns: usize) {
        let State { recurrence, mixed, .. } = &mut self.state;
        for column in mixed.len()..columns {
            mixed.push(MixedColumn::new(recurrence.draw(self.h, self.options, Some(column)).cast()));
        }
    }

    /// Multiplies the first `aimed` directions. A new column joins them as a direction of its own, with x = 0.
    fn multiply(&mut self, aimed: usize) -> Products {
        let known = self.state.recurrence.estimates.len();
        let directions = aimed + self.state.mixed.len() - known;
        if directions > aimed {
            self.sweeps().admit(known, aimed);
        }
        let shift = self.shift();
        let rows = self.state.mixed[..directions].iter_mut().map(MixedColumn::rows);
        let (inputs, mut outputs): (Vec<&[f32]>, Vec<&mut [f32]>) =
            rows.map(|rows| (&*rows.d, rows.w)).unzip();
        if directions > 0 {
            self.single.apply(shift, &inputs, &mut outputs);
        }
        self.state.recurrence.products += directions;
        self.sweeps().gram(directions)
    }

    /// Replaces a residual by a fresh one, and returns the column's energy, residual and length.
    fn refresh(&mut self, column: usize) -> [f64; 3] {
        let State { recurrence, mixed, .. } = &mut self.state;
        let (x, hx) = mixed[column].with_room();
        self.h.apply(bytemuck::cast_slice(x), bytemuck::cast_slice_mut(hx));
        recurrence.products += 1;
        let unit = recurrence.unit;
        let corrections = recurrence.corrections();
        corrections.drifts[column] = 0.0;
        let mut sums = mixed[column].store_residual(unit, corrections.values[column]);
        self.h.reduce(&mut sums);
        let [xx, xr, rr] = sums;
        let residual = ((rr - xr * xr / xx) / xx).abs().sqrt() * unit;
        let is_surprise = residual > 1.5 * recurrence.estimates[column].residual + 16.0 * recurrence.noise();
        let corrections = recurrence.corrections();
        corrections.surprises += i32::from(is_surprise);
        [(corrections.values[column] + xr / xx) * unit, residual, xx.sqrt()]
    }

    /// A step with no old direction, which forgets Z.
    fn settle(&mut self) -> Result<(), Error> {
        let products = self.multiply(0);
        self.step(&products, &[])
    }

    /// Whether the error of a residual may have put its energy on the wrong side of a ceiling or of a neighbour.
    fn has_close_call(&mut self, deciding: usize) -> bool {
        let recurrence = &mut self.state.recurrence;
        let error =
            recurrence.corrections().drifts[..deciding].iter().copied().fold(0.0, f64::max) * recurrence.unit;
        let estimates = &recurrence.estimates[..deciding];
        let least =
            estimates.iter().map(|e| 100.0 * ROUNDING * e.residual).fold(recurrence.noise(), f64::max);
        let heights = (0..deciding).map(|i| estimates[i].value - recurrence.ceiling(self.options, i));
        let gaps = estimates.windows(2).map(|pair| pair[1].value - pair[0].value);
        error > least && heights.chain(gaps).any(|distance| distance.abs() < RESOLUTION * error)
    }

    /// The Ritz problem of \[X D\], with HX = R + XΘ.
    fn gram(&self, Products { xx, sr, ds, .. }: &Products, values: &[f64]) -> Gram {
        let recurrence = &self.state.recurrence;
        let [m, s] = [xx.nrows(), sr.nrows()];
        let overlap = |i: usize, j: usize| match (i < m, j < m) {
            (true, true) => xx[(i, j)],
            _ if i >= j => ds[(i - m, j)],
            _ => ds[(j - m, i)].conj(),
        };
        // Of two residuals, the smaller has the smaller error.
        let error = |i: usize| (recurrence.estimates.get(i).map_or(f64::MAX, |e| e.residual), i);
        let lower = |i: usize, j: usize| match j < m {
            true => sr[(i, j)] + overlap(i, j) * values[j],
            false => (ds[(i - m, s + j - m)] + overlap(i, j) * self.shift()) / recurrence.unit,
        };
        let energy = |i: usize, j: usize| match i == j {
            true => lower(i, j).re.into(),
            false if error(j) < error(i) => lower(i, j),
            false => lower(j, i).conj(),
        };
        let [overlap, energy] = [Small::from_fn(s, s, overlap), Small::from_fn(s, s, energy)];
        Gram { overlap, energy, columns: m, active: Vec::new(), negligible: NEGLIGIBLE }
    }

    /// The errors that rounding leaves in the residuals of the new columns, which are these Ritz pairs.
    fn drifts(
        &self,
        products: &Products,
        gram: &Gram,
        old: &Corrections,
        ritz: &[f64],
        vectors: &Small,
    ) -> Vec<f64> {
        let (recurrence, shift) = (&self.state.recurrence, self.shift());
        let (m, s, unit) = (gram.columns, vectors.nrows(), recurrence.unit);
        // Each term of the new residual is rounded, and a product errs in proportion to the terms of H.
        let error = |i: usize, j: usize| match recurrence.estimates.get(i) {
            Some(e) => old.drifts[i].hypot(ROUNDING * (old.values[i] - ritz[j]).hypot(e.residual / unit)),
            None if i < m => 0.0,
            None => {
                // The terms of H cancel on a direction that a polynomial has smoothed, but their rounding does not.
                let cancelled = if recurrence.has_filtered { recurrence.spread } else { 0.0 };
                let terms =
                    (shift - self.single.constant()).hypot(cancelled).powi(2) * gram.overlap[(i, i)].re;
                ROUNDING * 10f64.powi(old.surprises.min(4)) * (products.squares[i - m] + terms).sqrt() / unit
            }
        };
        let drift =
            |j: usize| (0..s).map(|i| vectors[(i, j)].norm_sqr() * error(i, j).powi(2)).sum::<f64>().sqrt();
        (0..ritz.len()).map(drift).collect()
    }

    /// The exact step. `aim` is how the directions were made of \[W Z\].
    fn step(&mut self, products: &Products, aim: &[Vec<Complex64>]) -> Result<(), Error> {
        let m = self.state.mixed.len();
        let mut old = std::mem::take(self.state.recurrence.corrections());
        old.values.resize(m, 0.0);
        old.drifts.resize(m, 0.0);
        let gram = self.gram(products, &old.values);
        let (ritz, vectors) = gram.ritz_pairs()?;
        let (s, kept) = (vectors.nrows(), m.min(ritz.len()));
        if kept == 0 {
            return Err(Error::Invalid("the start vectors are zero"));
        }
        let (shift, drifts) = (self.shift(), self.drifts(products, &gram, &old, &ritz[..kept], &vectors));
        let State { recurrence, mixed: columns, .. } = &mut self.state;
        let unit = recurrence.unit;
        recurrence.norm = recurrence.norm.max(gram.norm() * unit);
        recurrence.note_gap(self.options, &ritz, kept);
        old.beyond = ritz.get(kept).copied().or(old.beyond);

        let residuals = Small::from_fn(2 * s, ritz.len(), |i, j| {
            let factor = match i {
                _ if i < m => old.values[i] - ritz[j],
                _ if i < s => shift / unit - ritz[j],
                _ if i < s + m => GAIN.recip(),
                _ => unit.recip(),
            };
            vectors[(i % s, j)] * factor * if j < kept { GAIN } else { 1.0 }
        });
        recurrence.hidden = recurrence
            .hidden
            .take()
            .and_then(|hidden| hidden.follow_directions(aim, &vectors, &recurrence.estimates));

        let values = &ritz[..kept];
        let floors = recurrence.floors(self.options, kept, 0.0);
        let preconditioner =
            Preconditioner { unit, values, floors: self.options.precondition.then_some(&floors) };
        let (step, mut sweeps) = (Move { vectors, residuals }, Sweeps { h: self.h, columns });
        let subspace = self.h.subspace().filter(|_| self.options.precondition);
        let foreseen = subspace.map(|subspace| (subspace, sweeps.foresee(subspace, &step, kept)));
        let mut advanced = sweeps.advance(&step, &preconditioner);
        if !advanced.sums.as_flattened().iter().all(|sum| sum.is_finite()) {
            return Err(Error::NotFinite);
        }
        recurrence.plain_starts |= kept < m;
        columns.truncate(kept);

        let estimate = |(j, &[square, mean]): (usize, &[f64; 2])| {
            let square = square + drifts[j].powi(2);
            let sums = [square, square, (mean + values[j]) * unit];
            recurrence.estimate(values[j], 1.0, sums, self.options.precondition.then_some(floors[j]))
        };
        let estimates = advanced.sums.iter().enumerate().map(estimate).collect();
        let before = std::mem::replace(&mut recurrence.estimates, estimates);
        *recurrence.corrections() = Corrections { values: values.to_vec(), floors, drifts, ..old };
        if let Some((subspace, rests)) = foreseen {
            advanced.overlaps += rests.adjoint() * Sweeps { h: self.h, columns }.refine(subspace, recurrence);
        }

        recurrence.corrections().conjugations = conjugations(recurrence, &before, &ritz, &advanced.overlaps);
        Ok(())
    }

    /// The coefficients on \[W Z\] of the directions of these columns, at about unit length.
    fn aim(&mut self, active: &[usize]) -> Vec<Vec<Complex64>> {
        let recurrence = &mut self.state.recurrence;
        let lengths: Vec<f64> =
            recurrence.estimates.iter().map(|e| (e.residual / e.divisor).max(1e-25)).collect();
        let conjugations = &recurrence.corrections().conjugations;
        let direction = |&j: &usize| {
            let gradient = (0..lengths.len()).map(|i| f64::from(i == j).into());
            gradient.chain(conjugations[j].iter().copied()).map(|z: Complex64| z / lengths[j]).collect()
        };
        active.iter().map(direction).collect()
    }
}

impl<T: Scalar> Solver<T> for MixedSolver<'_, T> {
    fn state(&mut self) -> &mut State<T> {
        &mut self.state
    }

    fn iterate(&mut self, schedule: &Schedule) -> Result<f64, Error> {
        let (active, polynomials) = (&schedule.active[..], self.polynomials(schedule));
        polynomials.iter().for_each(|polynomials| self.filter(active, polynomials));
        let mut aim = self.aim(active);
        let m = self.state.mixed.len();
        if let Some(first) = aim.first() {
            let stored = |i: usize, k: usize| aim[k][i] / if i < m { GAIN } else { 1.0 };
            self.sweeps().aim(&Small::from_fn(first.len(), aim.len(), stored));
        }
        let recurrence = &mut self.state.recurrence;
        if let Some((hidden, polynomials)) = recurrence.hidden.as_ref().zip(polynomials.as_ref()) {
            for ((aim, &j), polynomial) in aim.iter_mut().zip(active).zip(polynomials) {
                aim[j] *=
                    polynomial.response((hidden.energy - polynomial.shift) / recurrence.estimates[j].divisor);
            }
        }
        let harmless = |j: usize| 0.2 * recurrence.sharp_residual(self.options, j);
        let bound = |j: usize| (STALE * recurrence.estimates[j].residual).max(harmless(j)) / recurrence.unit;
        let bounds: Vec<f64> = (0..m).map(bound).collect();
        let is_stale = |corrections: &Corrections, j: usize| corrections.drifts.get(j) > Some(&bounds[j]);
        let stale: Vec<usize> =
            active.iter().copied().filter(|&j| is_stale(recurrence.corrections(), j)).collect();
        for &column in &stale {
            self.refresh(column);
        }
        self.draw(schedule.columns);
        let products = self.multiply(active.len());
        self.state.recurrence.iteration += 1;
        let before = self.distance(schedule);
        self.step(&products, &aim)?;
        if polynomials.is_some() {
            self.count_setback(schedule, before);
        }
        // If a single step spoils a fresh residual, the scales of H are too far apart.
        let corrections = self.state.recurrence.corrections();
        if stale.iter().any(|&j| is_stale(corrections, j)) {
            corrections.defeats += 1;
        } else if !stale.is_empty() {
            corrections.defeats = corrections.defeats.saturating_sub(1);
        }
        Ok(polynomials.map_or(1.0, |_| DAMPING))
    }

    fn restart(&mut self) -> Result<(), Error> {
        for column in 0..self.state.mixed.len() {
            self.refresh(column);
        }
        self.settle()
    }

    fn draw_again(&mut self, column: usize) -> Result<(), Error> {
        let State { recurrence, mixed, .. } = &mut self.state;
        mixed.truncate(column);
        recurrence.drop_columns(column);
        mixed.push(MixedColumn::new(recurrence.draw(self.h, self.options, None).cast()));
        self.settle()
    }

    fn conclude(&mut self, wanted: usize, outcome: Outcome) -> Result<Option<Solution<T>>, Error> {
        let deciding = self.state.mixed.len().min(wanted + 1);
        let may_go_on =
            outcome == Outcome::Converged && self.state.recurrence.iteration < self.options.max_iterations;
        if may_go_on && self.has_close_call(deciding) {
            return self.restart().map(|()| None);
        }
        let mut lengths = Vec::new();
        for column in 0..wanted {
            let [value, residual, length] = self.refresh(column);
            let estimate = &mut self.state.recurrence.estimates[column];
            (estimate.value, estimate.residual) = (value, residual);
            lengths.push(length);
        }
        if !self.state.recurrence.estimates.iter().all(|e| e.residual.is_finite()) {
            return Err(Error::NotFinite);
        }
        let State { recurrence, mixed, .. } = &mut self.state;
        let Some(outcome) = recurrence.confirm(self.options, wanted, outcome) else {
            return self.settle().map(|()| None);
        };
        let unit_vector = |(MixedColumn { mut x, .. }, length): (MixedColumn, f64)| {
            let factor = length.recip();
            x.chunks_mut(TASK).par_each(|x| x.iter_mut().for_each(|x| *x *= factor));
            x.cast()
        };
        Ok(Some(recurrence.solution(
            self.options,
            mixed.drain(..).zip(lengths).map(unit_vector).collect(),
            outcome,
        )))
    }
}
