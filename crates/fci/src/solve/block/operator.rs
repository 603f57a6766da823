//! A block's Hamiltonian as the solver sees it.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use bytemuck::{cast_slice, cast_slice_mut};
use hilbert::Hamiltonian;
use triofm::parallel::{self, Parallel};
use triofm::{Operator, Scalar, SinglePrecision, Subspace};

use super::constraint::Constraint;
use super::deflation::Deflation;
use super::lowest::{CHUNK, Lowest, diagonal_chunk};
use crate::plan::Enforcement;

/// This much noise lets a solve leave a guess that has become a high excited state, and is too little to be
/// relied on for that.
const NOISE: f64 = 0.01;
/// The length of the noise that damping leaves on the high determinants, against the lowest one's.
const UNDAMPED: f64 = 0.1;

/// The diagonal of up to so many entries is kept.
const KEPT_DIAGONAL: usize = 1 << 16;

pub struct BlockOperator<'a> {
    pub h: &'a dyn Hamiltonian,
    pub constraint: Option<(&'a Constraint<'a>, Enforcement)>,
    pub deflation: Option<Deflation<'a>>,
    /// Unit vectors near the wanted states, by column.
    pub guesses: Vec<Option<&'a [f64]>>,
    /// The length of the noise that is added to them.
    pub noise: f64,
    lowest: OnceLock<Lowest>,
    /// A small block keeps its diagonal, which its short tiles make slow to form.
    diagonal: OnceLock<Vec<f64>>,
    nanoseconds: AtomicU64,
}

impl<'a> BlockOperator<'a> {
    pub fn new(h: &'a dyn Hamiltonian, constraint: Option<(&'a Constraint<'a>, Enforcement)>) -> Self {
        Self {
            h,
            constraint,
            deflation: None,
            guesses: Vec::new(),
            noise: NOISE,
            lowest: OnceLock::new(),
            diagonal: OnceLock::new(),
            nanoseconds: 0.into(),
        }
    }

    /// The time spent in products.
    pub fn seconds(&self) -> f64 {
        1e-9 * self.nanoseconds.load(Ordering::Relaxed) as f64
    }

    fn timed(&self, product: impl FnOnce()) {
        let started = Instant::now();
        product();
        self.nanoseconds.fetch_add(started.elapsed().as_nanos() as u64, Ordering::Relaxed);
    }

    /// Collective.
    fn lowest(&self) -> &Lowest {
        self.lowest.get_or_init(|| Lowest::new(self.h))
    }
}

impl SinglePrecision for BlockOperator<'_> {
    fn apply(&self, shift: f64, x: &[&[f32]], y: &mut [&mut [f32]]) {
        self.timed(|| self.h.single_precision().expect("offered only if H has it").apply(shift, x, y));
        if let Some(deflation) = &self.deflation {
            x.iter().zip(y).for_each(|(x, y)| deflation.raise(self.h, x, y));
        }
    }

    fn constant(&self) -> f64 {
        self.h.single_precision().map_or(0.0, SinglePrecision::constant)
    }

    fn together(&self) -> usize {
        self.h.single_precision().map_or(1, SinglePrecision::together)
    }
}

impl<T: Scalar> Operator<T> for BlockOperator<'_> {
    fn dimension(&self) -> usize {
        self.h.dimension()
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        let (x, y) = (cast_slice(x), cast_slice_mut(y));
        self.timed(|| {
            self.h.apply(x, y);
            if let Some((constraint, Enforcement::Penalised(energy))) = self.constraint {
                constraint.penalise(energy, x, y);
            }
        });
        self.deflation.iter().for_each(|deflation| deflation.raise(self.h, x, y));
    }

    fn single_precision(&self) -> Option<&dyn SinglePrecision> {
        let is_plain = !matches!(self.constraint, Some((_, Enforcement::Penalised(_))));
        self.h.single_precision().filter(|_| is_plain).map(|_| self as _)
    }

    fn diagonal(&self, first: usize, out: &mut [f64]) {
        let rows = self.h.rows();
        if self.constraint.is_some_and(|(constraint, _)| constraint.fixes_spin())
            && !self.h.diagonal_keeps_spin()
        {
            return out.fill(0.0);
        } else if rows.len() > KEPT_DIAGONAL {
            return self.h.diagonal(first, out);
        }
        let kept = self.diagonal.get_or_init(|| {
            (0..rows.len().div_ceil(CHUNK)).flat_map(|chunk| diagonal_chunk(self.h, chunk)).collect()
        });
        out.copy_from_slice(&kept[first - rows.start..][..out.len()]);
    }

    fn subspace(&self) -> Option<&Subspace> {
        self.h.submatrix().and_then(|_| self.lowest().subspace.as_ref())
    }

    /// Damps the noise on determinants of high energy, by a power of the energy and not
    /// exponentially, and only down to a floor, so that no state is left out.
    fn shape_start(&self, column: usize, x: &mut [T]) {
        let Lowest { diagonal, subspace } = self.lowest();
        let per_energy = (8.0 * self.h.start_width()).recip();
        // Many columns need many determinants, or they would be linearly dependent.
        let steepest = match column {
            _ if 16 * column > self.h.dimension() => 0.0,
            4.. => 1.5,
            _ => 10.0,
        };
        let least = UNDAMPED / (self.h.dimension() as f64).sqrt();
        let damping = |height: f64| (1.0 + (height * per_energy).min(steepest)).powi(-8).max(least);
        let damp = |x: &mut [T]| {
            x.chunks_mut(CHUNK).enumerate().par_each(|(chunk, x)| {
                for (x, energy) in x.iter_mut().zip(diagonal_chunk(self.h, chunk)) {
                    *x = *x * damping(energy - diagonal);
                }
            });
        };
        if column == 0 && self.constraint.is_none() && self.deflation.is_none() {
            self.h.write_lowest_signs(cast_slice_mut(x));
        }
        match subspace {
            Some(subspace) => subspace.shape(self, x, |energy| damping(energy - subspace.value(0)), damp),
            None => damp(x),
        }
        if let Some(Some(guess)) = self.guesses.get(column) {
            let x: &mut [f64] = cast_slice_mut(x);
            let factor = self.noise / self.h.world().dot(x, x).sqrt();
            parallel::zipped(x, guess, |x, guess| *x = guess + factor * *x);
        }
    }

    fn project_start(&self, x: &mut [T]) {
        if let Some((constraint, _)) = self.constraint {
            constraint.project(cast_slice_mut(x));
        }
        if let Some(deflation) = &self.deflation {
            let x: &mut [f64] = cast_slice_mut(x);
            deflation.add(self.h, -1.0, deflation.overlap(self.h, x), x);
        }
    }

    fn rows(&self) -> Range<usize> {
        self.h.rows()
    }

    fn reduce(&self, sums: &mut [f64]) {
        self.h.world().sum(sums);
    }
}
