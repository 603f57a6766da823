//! The sweeps for one real column and one direction, the commonest case, each as a single loop. They
//! return the sums of their general forms.

use super::column::Rows;
use super::step::{Move, gradient};
use crate::lanes::{Lanes, RUN, WIDTH, total};
use crate::vectorised;

/// x, and r, w and d.
type Line<'a> = (&'a mut Lanes, [&'a mut Lanes<f32>; 3]);

/// Calls `work(line number, line, sums)` on all rows, the last few padded with zeros, and totals the sums.
#[inline(always)]
fn for_each_line<const N: usize>(
    Rows { x, r, w, d }: &mut Rows<'_>,
    mut work: impl FnMut(usize, Line<'_>, &mut [Lanes<f32>; N]),
) -> [f64; N] {
    let (xs, x_tail) = x.as_chunks_mut();
    let lines = xs.len();
    let [(rs, r_tail), (ws, w_tail), (ds, d_tail)] = [r, w, d].map(|vector| vector.as_chunks_mut());
    let (rs, ws, ds) = (&mut rs[..lines], &mut ws[..lines], &mut ds[..lines]);
    let mut totals = [0.0; N];
    for first in (0..=lines).step_by(RUN / WIDTH) {
        let mut sums = [[0.0; WIDTH]; N];
        for k in first..lines.min(first + RUN / WIDTH) {
            work(k, (&mut xs[k], [&mut rs[k], &mut ws[k], &mut ds[k]]), &mut sums);
        }
        for k in 0..N {
            totals[k] += total(&sums[k]);
        }
    }
    let len = x_tail.len();
    if len > 0 {
        let mut tails = [r_tail, w_tail, d_tail];
        let (mut x, mut rest, mut sums) = ([0.0; WIDTH], [[0.0; WIDTH]; 3], [[0.0; WIDTH]; N]);
        x[..len].copy_from_slice(x_tail);
        rest.iter_mut().zip(&tails).for_each(|(line, tail)| line[..len].copy_from_slice(tail));
        work(lines, (&mut x, rest.each_mut()), &mut sums);
        x_tail.copy_from_slice(&x[..len]);
        rest.iter().zip(&mut tails).for_each(|(line, tail)| tail.copy_from_slice(&line[..len]));
        totals.iter_mut().zip(&sums).for_each(|(sum, lanes)| *sum += total(lanes));
    }
    totals
}

#[inline(always)]
fn to_f32(x: &Lanes) -> Lanes<f32> {
    let mut rounded = [0.0; WIDTH];
    for lane in 0..WIDTH {
        rounded[lane] = x[lane] as f32;
    }
    rounded
}

pub(super) fn gram(rows: &mut Rows<'_>) -> Vec<f64> {
    let mut squares = [0.0; WIDTH];
    let sums = vectorised!(|cpu| {
        let mut xx = [0.0; WIDTH];
        let sums = for_each_line::<6>(
            rows,
            #[inline(always)]
            |_, (x, [r, hd, d]), sums| {
                cpu.add_product(&mut xx, x, x);
                let x = to_f32(x);
                let (left, right) = ([&x, d, d, d, d, hd], [&*r, r, &x, d, hd, hd]);
                for k in 0..6 {
                    cpu.add_product(&mut sums[k], left[k], right[k]);
                }
            },
        );
        squares = xx;
        sums
    });
    [&[total(&squares)][..], &sums].concat()
}

pub(super) fn advance(rows: &mut Rows<'_>, step: &Move, floor: f32, gaps: &[f32]) -> Vec<f64> {
    let turn = step.vectors[(0, 0)].re;
    let [to_x, to_z] = [0, 1].map(|j| [0, 1].map(|i| step.vectors[(i, j)].re as f32));
    let [to_r, to_q] = [0, 1].map(|j| [0, 1, 2, 3].map(|i| step.residuals[(i, j)].re as f32));

    let sums = vectorised!(|cpu| {
        let gaps = gaps.as_chunks::<WIDTH>().0;
        for_each_line::<4>(
            rows,
            #[inline(always)]
            |line, (x, [r, w, d]), sums| {
                let old = [to_f32(x), *d, *r, *w];
                let [mut new_r, mut q, mut z, mut new_w, mut weighted] = [[0.0; WIDTH]; 5];
                for k in 0..4 {
                    cpu.add_scaled(&mut new_r, to_r[k], &old[k]);
                    cpu.add_scaled(&mut q, to_q[k], &old[k]);
                }
                cpu.add_scaled(&mut z, to_z[0], &old[0]);
                cpu.add_scaled(&mut z, to_z[1], &old[1]);
                let (mut new_x, gaps) = (*x, gaps[line]);
                for lane in 0..WIDTH {
                    new_x[lane] = cpu.mul_add(turn, new_x[lane], f64::from(to_x[1] * old[1][lane]));
                }
                let rounded = to_f32(&new_x);
                for lane in 0..WIDTH {
                    new_w[lane] = gradient(new_r[lane], gaps[lane], floor);
                    weighted[lane] = rounded[lane] * gaps[lane];
                }
                (*x, *r, *w, *d) = (new_x, new_r, new_w, z);
                cpu.add_product(&mut sums[0], &new_r, &new_r);
                cpu.add_product(&mut sums[1], &weighted, &rounded);
                cpu.add_product(&mut sums[2], &q, &new_w);
                cpu.add_product(&mut sums[3], &z, &new_w);
            },
        )
    });
    sums.to_vec()
}
