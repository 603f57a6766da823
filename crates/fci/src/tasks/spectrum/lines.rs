//! The lines of a thermal spectrum, of which there are too many to list. Checkpoints store these structs, so their fields stay.
//!
//! Those of eigenstates are thinned by Gauss rules, and stay positive. Those of cooled vectors have either sign, and are
//! spread over a fine grid.

use std::collections::BTreeMap;

use hilbert::{Error, Result};
use serde::{Deserialize, Serialize};
use triofm::krylov::measure::Measure;

use crate::tasks::thermal::{Contrasts, Origin};

/// A bin is this share of the half width. A Gauss rule of so many steps then errs by less than 1e-10.
const BIN: f64 = 0.5;
const GAUSS_STEPS: usize = 6;
/// So many lines of a curve are all kept, and at most so many of all curves.
const FEW_LINES: [usize; 2] = [20_000, 2_000_000];
/// A line with less weight than this is rounding.
const FAINT: f64 = 1e-24;

/// How finely lines are kept.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    bin: f64,
    spacing: f64,
    few: usize,
}

impl Shape {
    /// Cubic interpolation on a grid of the spacing h errs by 0.56 (h / η)⁴ of the height of a line.
    pub fn new(broadening: f64, tolerance: f64, curves: usize) -> Self {
        let few = FEW_LINES[0].min(FEW_LINES[1] / curves);
        Self { bin: BIN * broadening, spacing: broadening * (tolerance / 4.0).powf(0.25), few }
    }
}

/// Lines of positive weight.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Lines {
    measure: Measure,
    /// Their number after they were last thinned.
    thinned: usize,
    /// Whether they hold only under the broadening that they were made for.
    pub is_blurred: bool,
}

impl Lines {
    pub fn extend(&mut self, shape: Shape, lines: impl Iterator<Item = [f64; 2]>) -> Result<()> {
        let part = self.measure.part(&[0]);
        lines
            .filter(|line| line[1] > FAINT)
            .for_each(|[energy, weight]| part.push(energy, [weight.sqrt().into()]));
        if self.measure.count() > 4 * self.thinned { self.thin(shape) } else { Ok(()) }
    }

    pub fn thin(&mut self, shape: Shape) -> Result<()> {
        if self.measure.count() > shape.few {
            let bin = |energy: f64| (energy / shape.bin).floor() as i64;
            self.is_blurred |= self.measure.thin(&bin, GAUSS_STEPS).map_err(Error::of_solver)?;
            self.thinned = self.measure.count();
        }
        Ok(())
    }

    /// The energy and the weight of each.
    pub fn all(&self) -> impl Iterator<Item = [f64; 2]> + Clone {
        self.measure.parts.iter().flat_map(|part| part.poles()).map(|(energy, v)| [energy, v[0].norm_sqr()])
    }
}

/// The weights at the multiples of a spacing.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Spread(BTreeMap<i64, f64>);

impl Spread {
    /// Lagrange's weights for the four nearest points keep the first four moments of a line.
    pub fn add(&mut self, shape: Shape, [energy, weight]: [f64; 2]) {
        let (below, x) = ((energy / shape.spacing).floor(), (energy / shape.spacing).rem_euclid(1.0));
        let (outer, inner) = (weight * x * (x - 1.0) / 6.0, weight * (x + 1.0) * (x - 2.0) / 2.0);
        for (place, share) in
            (below as i64 - 1..).zip([outer * (2.0 - x), inner * (x - 1.0), -inner * x, outer * (x + 1.0)])
        {
            *self.0.entry(place).or_default() += share;
        }
    }

    pub fn all(&self, shape: Shape) -> impl Iterator<Item = [f64; 2]> + Clone {
        self.0.iter().map(move |(&place, &weight)| [place as f64 * shape.spacing, weight])
    }
}

/// What the lines of a task are.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Exact,
    Blurred,
    Cooled,
}

/// What a task adds, as the plain numbers that ranks exchange: the weight of its states, the kind of its lines, and then
/// the curve, the energy and the weight of each.
pub(super) fn encode(partition: f64, kind: Kind, lines: impl Iterator<Item = [f64; 3]>) -> Vec<f64> {
    [partition, f64::from(kind as u8)].into_iter().chain(lines.flatten()).collect()
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Sums {
    /// There are some for each curve.
    pub exact: Vec<Lines>,
    /// The partition function, and the lines of cooled vectors for each curve.
    pub cooled: Contrasts<(f64, Vec<Spread>)>,
}

impl Sums {
    pub fn add(&mut self, shape: Shape, curves: usize, origin: Origin, numbers: &[f64]) -> Result<()> {
        let Some((&[partition, kind], lines)) = numbers.split_first_chunk() else { return Ok(()) };
        let (lines, is) = (lines.as_chunks::<3>().0, |known: Kind| kind == f64::from(known as u8));
        self.cooled.add(origin, |(sum, spreads), factor| {
            *sum += factor * partition;
            spreads.resize_with(curves, Spread::default);
            for &[curve, energy, weight] in lines.iter().filter(|_| is(Kind::Cooled)) {
                spreads[curve as usize].add(shape, [energy, factor * weight]);
            }
        });
        self.exact.resize_with(curves, Lines::default);
        for own in lines.chunk_by(|a, b| a[0] == b[0]).filter(|_| !is(Kind::Cooled)) {
            let curve = &mut self.exact[own[0][0] as usize];
            curve.is_blurred |= is(Kind::Blurred);
            curve.extend(shape, own.iter().map(|&[_, energy, weight]| [energy, weight]))?;
        }
        Ok(())
    }
}
