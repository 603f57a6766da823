//! The passes over a few long vectors that a band Lanczos step takes. Sums run over fixed chunks, in a fixed order.

use num_complex::Complex64;

use super::lanczos::{CHUNK, plain_dot};
use crate::lanes::{Cpu, Real};
use crate::matrix::Matrix;
use crate::parallel::Parallel;
use crate::vectorised;

/// So many numbers of each vector stay in the first-level cache together.
const STRETCH: usize = 1024;

/// Writes i x. A complex entry is two numbers.
#[inline(always)]
fn turn<R: Real>(x: &[R], turned: &mut Vec<R>) {
    turned.resize(x.len(), R::ZERO);
    for (turned, &[re, im]) in turned.as_chunks_mut::<2>().0.iter_mut().zip(x.as_chunks::<2>().0) {
        *turned = [-im, re];
    }
}

#[inline(always)]
fn add_multiple<R: Real>(factor: f64, x: &[R], y: &mut [R]) {
    let factor = R::of(factor);
    y.iter_mut().zip(x).for_each(|(y, &x)| *y += factor * x);
}

/// Whether vectors are complex, and whether a matrix of their overlaps is known to be Hermitian.
#[derive(Clone, Copy)]
pub(super) struct Kind {
    pub is_complex: bool,
    pub is_hermitian: bool,
}

impl Kind {
    /// Adds ⟨x|y⟩ for the x of one row. Of a Hermitian matrix only the lower triangle is summed.
    #[inline(always)]
    fn add_row<'a, R: Real>(
        self,
        cpu: Cpu,
        (row, x): (usize, &[R]),
        ys: impl Iterator<Item = &'a [R]>,
        (sums, turned): (&mut Matrix, &mut Vec<R>),
    ) {
        if self.is_complex {
            turn(x, turned);
        }
        for (column, y) in ys.enumerate().take(if self.is_hermitian { row + 1 } else { usize::MAX }) {
            let im = if self.is_complex { plain_dot(cpu, turned, y) } else { 0.0 };
            sums[(row, column)] += Complex64::new(plain_dot(cpu, x, y), im);
        }
    }

    fn total(self, parts: Vec<Matrix>, [rows, columns]: [usize; 2]) -> Matrix {
        let sums = parts.iter().fold(Matrix::zeros(rows, columns), |sum, part| sum + part);
        let entry = |i: usize, j: usize| match i.cmp(&j) {
            std::cmp::Ordering::Less => sums[(j, i)].conj(),
            std::cmp::Ordering::Equal => sums[(i, i)].re.into(),
            std::cmp::Ordering::Greater => sums[(i, j)],
        };
        if self.is_hermitian { Matrix::new(rows, columns, entry) } else { sums }
    }
}

/// This process's part of ⟨x|y⟩ for each pair.
pub(super) fn overlaps<R: Real>(xs: &[&[R]], ys: &[&[R]], kind: Kind) -> Matrix {
    let length = ys.first().map_or(0, |y| y.len());
    let part = |first: usize| {
        let (mut sums, mut turned) = (Matrix::zeros(xs.len(), ys.len()), Vec::new());
        vectorised!(|cpu| for start in (first..length.min(first + CHUNK)).step_by(STRETCH) {
            let range = start..length.min(start + STRETCH);
            for (row, x) in xs.iter().enumerate() {
                let ys = ys.iter().map(|y| &y[range.clone()]);
                kind.add_row(cpu, (row, &x[range.clone()]), ys, (&mut sums, &mut turned));
            }
        });
        sums
    };
    kind.total((0..length).step_by(CHUNK).par_map(part), [xs.len(), ys.len()])
}

/// Replaces the first `targets` by the columns of \[targets, others\] × `factors`, and returns this process's part of
/// their overlaps.
pub(super) fn mix<R: Real>(
    targets: Vec<&mut [R]>,
    others: &[&[R]],
    factors: &Matrix,
    is_complex: bool,
) -> Matrix {
    let (width, kind) = (factors.columns, Kind { is_complex, is_hermitian: true });
    let chunks = targets.first().map_or(0, |target| target.len().div_ceil(CHUNK));
    let mut tasks: Vec<Vec<&mut [R]>> = (0..chunks).map(|_| Vec::new()).collect();
    for target in targets {
        tasks.iter_mut().zip(target.chunks_mut(CHUNK)).for_each(|(task, chunk)| task.push(chunk));
    }
    let part = |(task, mut targets): (usize, Vec<&mut [R]>)| {
        let (length, mut sums, mut turned) = (targets[0].len(), Matrix::zeros(width, width), Vec::new());
        let mut all = vec![R::ZERO; width * STRETCH.min(length)];
        vectorised!(|cpu| for start in (0..length).step_by(STRETCH) {
            let count = STRETCH.min(length - start);
            let mixed = &mut all[..width * count];
            mixed.fill(R::ZERO);
            let own = targets.iter().map(|target| &target[start..][..count]);
            let rest = others.iter().map(|other| &other[task * CHUNK + start..][..count]);
            for (row, x) in own.chain(rest).enumerate() {
                if is_complex {
                    turn(x, &mut turned);
                }
                for (y, factor) in mixed.chunks_mut(count).zip(factors.row(row)) {
                    add_multiple(factor.re, x, y);
                    if is_complex {
                        add_multiple(factor.im, &turned, y);
                    }
                }
            }
            for (row, (target, y)) in targets.iter_mut().zip(mixed.chunks(count)).enumerate() {
                target[start..][..count].copy_from_slice(y);
                kind.add_row(cpu, (row, y), mixed.chunks(count), (&mut sums, &mut turned));
            }
        });
        sums
    };
    kind.total(tasks.into_iter().enumerate().par_map(part), [width; 2])
}
