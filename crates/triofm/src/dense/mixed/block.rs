//! One task of each sweep, for any number of columns. `parts` is 2 for complex vectors.

use std::ops::Range;

use super::column::Rows;
use super::sheet::{Combinations, Sheet};
use super::step::{Move, Preconditioner, gradient};
use crate::lanes::{Cpu, Lanes, RUN, WIDTH, prefetch, total};
use crate::small::Small;
use crate::vectorised;

type Singles = Sheet<f32, 16>;
type Doubles = Sheet<f64, 8>;

fn runs(len: usize) -> impl Iterator<Item = Range<usize>> {
    (0..len).step_by(RUN).map(move |start| start..len.min(start + RUN))
}

#[inline(always)]
pub(super) fn square(cpu: Cpu, run: &[f32; RUN]) -> f64 {
    let mut lanes = [0.0; WIDTH];
    for line in run.as_chunks().0 {
        cpu.add_product(&mut lanes, line, line);
    }
    total(&lanes)
}

/// Writes w, and returns ‖r‖² and ⟨x, (diagonal − value) x⟩.
#[inline(always)]
fn precondition(
    cpu: Cpu,
    [x, r]: [&[f32; RUN]; 2],
    diagonal: &[f32],
    [value, floor]: [f32; 2],
    w: &mut [f32; RUN],
) -> [f64; 2] {
    let [mut squares, mut mean]: [Lanes<f32>; 2] = Default::default();
    let diagonal = &diagonal[..RUN];
    for first in (0..RUN).step_by(WIDTH) {
        for lane in 0..WIDTH {
            let (x, r, gap) = (x[first + lane], r[first + lane], diagonal[first + lane] - value);
            w[first + lane] = gradient(r, gap, floor);
            squares[lane] = cpu.mul_add(r, r, squares[lane]);
            mean[lane] = cpu.mul_add(x * gap, x, mean[lane]);
        }
    }
    [total(&squares), total(&mean)]
}

/// Loads X into `doubles`, and \[X D R HD\] with `a` directions into `singles`.
fn load(rows: &[Rows<'_>], a: usize, run: &Range<usize>, doubles: &mut Doubles, singles: &mut Singles) {
    let m = rows.len();
    vectorised!(|_| for (j, own) in rows.iter().enumerate() {
        // The processor cannot follow so many short streams by itself.
        let (next, at) = rows.get(j + 1).map_or((&rows[0], run.end), |next| (next, run.start));
        prefetch(next.x.as_ptr().wrapping_add(at), RUN);
        for vector in [&*next.r, next.d, next.w].iter().take(if (j + 1) % m < a { 3 } else { 1 }) {
            prefetch(vector.as_ptr().wrapping_add(at), RUN);
        }
        let rows = own;
        doubles.load(j, &rows.x[run.clone()]);
        singles.load(j, &rows.x[run.clone()]);
        singles.load(m + a + j, &rows.r[run.clone()]);
        if j < a {
            singles.load(m + j, &rows.d[run.clone()]);
            singles.load(2 * m + a + j, &rows.w[run.clone()]);
        }
    });
}

/// D ← \[W Z\] `factors`.
pub(super) struct Aim {
    parts: usize,
    shape: (usize, usize),
    used: Vec<usize>,
    directions: Combinations<f32>,
}

impl Aim {
    pub fn new(parts: usize, factors: &Small) -> Self {
        let (members, count) = factors.shape();
        let used = (0..members).filter(|&j| factors.row(j).iter().any(|z| z.l1_norm() != 0.0)).collect();
        Self {
            parts,
            shape: (members, count),
            used,
            directions: Combinations::new(parts, factors, 0..members, 0..count),
        }
    }

    pub fn task(&self, rows: &mut [Rows<'_>]) {
        let (m, (members, count)) = (rows.len(), self.shape);
        let mut sheet = Singles::new(members + count, self.parts);
        vectorised!(|_| for run in runs(rows[0].x.len()) {
            for &j in &self.used {
                let member: &[f32] = if j < m { rows[j].w } else { rows[j - m].d };
                sheet.load(j, &member[run.clone()]);
            }
            sheet.combine(members, &self.directions);
            for (k, rows) in rows[..count].iter_mut().enumerate() {
                rows.d[run.clone()].copy_from_slice(&sheet.get(members + k)[..run.len()]);
            }
        });
    }
}

/// The sums of XᴴX, \[X D\]ᴴR, Dᴴ\[X D HD\] and ‖HD‖², for `a` directions.
pub(super) fn gram(parts: usize, rows: &[Rows<'_>], a: usize) -> Vec<f64> {
    let (m, s) = (rows.len(), rows.len() + a);
    let [xs, residuals] = [0..m, s..s + m].map(Vec::from_iter);
    let others: Vec<usize> = (0..s).chain(s + m..2 * s).collect();
    let (mut doubles, mut singles) = (Doubles::new(m, parts), Singles::new(2 * s, parts));
    let [mut xx, mut sr, mut ds, mut squares] =
        [m * m, s * m, a * (s + a), a].map(|length| vec![0.0; length * parts]);
    for run in runs(rows[0].x.len()) {
        load(rows, a, &run, &mut doubles, &mut singles);
        doubles.dots(0..m, &xs, &mut xx);
        singles.dots(0..s, &residuals, &mut sr);
        singles.dots(m..s, &others, &mut ds);
        vectorised!(|cpu| for (k, sum) in squares.iter_mut().step_by(parts).enumerate() {
            *sum += square(cpu, singles.get(s + m + k));
        });
    }
    [xx, sr, ds, squares].concat()
}

/// A step, as combinations of the members of the sheets.
pub(super) struct Advance {
    parts: usize,
    /// The members of \[X D\], the columns that are kept, and those of Z.
    sizes: [usize; 3],
    turns: Combinations<f64>,
    steps: Combinations<f32>,
    rests: Combinations<f32>,
    residuals: Combinations<f32>,
}

impl Advance {
    /// From `m` columns, of which so many are `kept`.
    pub fn new(parts: usize, Move { vectors, residuals }: &Move, m: usize, kept: usize) -> Self {
        let (s, all) = vectors.shape();
        Self {
            parts,
            sizes: [s, kept, all - kept],
            turns: Combinations::new(parts, vectors, 0..m, 0..kept),
            steps: Combinations::new(parts, vectors, m..s, 0..kept),
            rests: Combinations::new(parts, vectors, 0..s, kept..all),
            residuals: Combinations::new(parts, residuals, 0..2 * s, 0..all),
        }
    }

    /// Returns the two sums of [`precondition`] for each column, and then Z's residuals and Z against W.
    pub fn task(
        &self,
        rows: &mut [Rows<'_>],
        preconditioner: &Preconditioner<'_>,
        diagonal: &[f32],
    ) -> Vec<f64> {
        let (m, [s, kept, z]) = (rows.len(), self.sizes);
        // After [X D R HD] come the new residuals of X and of Z, then Z, and last the steps, which make way for W.
        let [new_r, of_z, new_z, steps] = [0, kept, kept + z, kept + 2 * z].map(|offset| 2 * s + offset);
        let gradients = Vec::from_iter(steps..steps + kept);
        let (mut doubles, mut singles) =
            (Doubles::new(m + kept, self.parts), Singles::new(steps + kept, self.parts));
        let mut sums = vec![0.0; (2 + 2 * z * self.parts) * kept];
        let (norms, overlaps) = sums.split_at_mut(2 * kept);
        vectorised!(|cpu| for run in runs(rows[0].x.len()) {
            load(rows, s - m, &run, &mut doubles, &mut singles);
            doubles.combine(m, &self.turns);
            singles.combine(new_r, &self.residuals);
            singles.combine(new_z, &self.rests);
            singles.combine(steps, &self.steps);
            for (j, rows) in rows[..kept].iter_mut().enumerate() {
                let (x, terms) =
                    (&mut rows.x[run.clone()], doubles.get(m + j).iter().zip(singles.get(steps + j)));
                x.iter_mut().zip(terms).for_each(|(x, (turned, &step))| *x = turned + f64::from(step));
                singles.load(j, x);
                let (column, mut w) = ([singles.get(j), singles.get(new_r + j)], [0.0; RUN]);
                let [square, mean] =
                    precondition(cpu, column, &diagonal[run.start..], preconditioner.of(j), &mut w);
                (norms[2 * j], norms[2 * j + 1]) = (norms[2 * j] + square, norms[2 * j + 1] + mean);
                rows.r[run.clone()].copy_from_slice(&column[1][..run.len()]);
                rows.w[run.clone()].copy_from_slice(&w[..run.len()]);
                singles.load(steps + j, &w);
            }
            for (k, rows) in rows[..z].iter_mut().enumerate() {
                rows.d[run.clone()].copy_from_slice(&singles.get(new_z + k)[..run.len()]);
                singles.turn(of_z + k);
                singles.turn(new_z + k);
            }
            singles.dots(of_z..steps, &gradients, overlaps);
        });
        sums
    }
}
