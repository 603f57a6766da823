//! Sums of complex vectors, in one pass over the memory.

use num_complex::Complex64;

use crate::krylov::lanczos::plain_dot;
use crate::parallel::Parallel;
use crate::vectorised;

/// One task takes so many numbers of each vector, and so many of those stay in the first-level cache together.
const CHUNK: usize = 8192;
const STRETCH: usize = 512;

/// y ← `keep` × y + Σ z x. A y that is not kept may hold anything.
pub struct Row<'a> {
    pub y: &'a mut [f64],
    pub keep: Complex64,
    pub terms: Vec<(Complex64, &'a [f64])>,
}

impl<'a> Row<'a> {
    pub fn new(
        y: &'a mut [f64],
        keep: impl Into<Complex64>,
        terms: impl IntoIterator<Item = (Complex64, &'a [f64])>,
    ) -> Self {
        Self { y, keep: keep.into(), terms: terms.into_iter().collect() }
    }
}

#[inline(always)]
fn product(z: Complex64, [re, im]: [f64; 2]) -> [f64; 2] {
    [z.re * re - z.im * im, z.re * im + z.im * re]
}

#[inline(always)]
fn sum(y: &mut [f64], first: usize, keep: Complex64, mut terms: &[(Complex64, &[f64])]) {
    let count = y.len();
    if keep == Complex64::ZERO {
        y.fill(0.0);
    } else if keep != Complex64::ONE {
        y.as_chunks_mut().0.iter_mut().for_each(|y| *y = product(keep, *y));
    }
    while let [(z, x), rest @ ..] = terms {
        terms = match terms.split_first_chunk::<4>() {
            Some((four, rest)) if four.iter().all(|term| term.0.im == 0.0) => {
                let (f, [a, b, c, d]) =
                    (four.map(|term| term.0.re), four.map(|term| &term.1[first..][..count]));
                for k in 0..count {
                    y[k] += (f[0] * a[k] + f[1] * b[k]) + (f[2] * c[k] + f[3] * d[k]);
                }
                rest
            }
            Some((four, rest)) if four.iter().all(|term| term.0.re == 0.0) => {
                let (f, [a, b, c, d]) =
                    (four.map(|term| term.0.im), four.map(|term| &term.1[first..][..count]));
                let mut sums = [0.0; STRETCH];
                for (k, sum) in sums[..count].iter_mut().enumerate() {
                    *sum = (f[0] * a[k] + f[1] * b[k]) + (f[2] * c[k] + f[3] * d[k]);
                }
                for (y, [re, im]) in y.as_chunks_mut::<2>().0.iter_mut().zip(sums.as_chunks().0) {
                    *y = [y[0] - im, y[1] + re];
                }
                rest
            }
            _ if z.im == 0.0 => {
                y.iter_mut().zip(&x[first..]).for_each(|(y, x)| *y += z.re * x);
                rest
            }
            _ => {
                for (y, &x) in y.as_chunks_mut::<2>().0.iter_mut().zip(x[first..].as_chunks().0) {
                    let [re, im] = product(*z, x);
                    *y = [y[0] + re, y[1] + im];
                }
                rest
            }
        };
    }
}

/// Writes all rows, and returns this process's part of the squared length of the first.
pub fn combine(mut rows: Vec<Row<'_>>) -> f64 {
    let chunks = rows.first().map_or(0, |row| row.y.len().div_ceil(CHUNK));
    let mut tasks: Vec<Vec<&mut [f64]>> = (0..chunks).map(|_| Vec::new()).collect();
    for row in &mut rows {
        // Real factors go four at a time, and so do imaginary ones.
        row.terms.sort_by_key(|term| (term.0.im != 0.0, term.0.re != 0.0));
        tasks
            .iter_mut()
            .zip(std::mem::take(&mut row.y).chunks_mut(CHUNK))
            .for_each(|(task, chunk)| task.push(chunk));
    }
    let part = |(task, mut targets): (usize, Vec<&mut [f64]>)| {
        let (length, mut square) = (targets[0].len(), 0.0);
        vectorised!(|cpu| for start in (0..length).step_by(STRETCH) {
            let range = start..length.min(start + STRETCH);
            for (y, row) in targets.iter_mut().zip(&rows) {
                sum(&mut y[range.clone()], task * CHUNK + start, row.keep, &row.terms);
            }
            square += plain_dot(cpu, &targets[0][range.clone()], &targets[0][range]);
        });
        square
    };
    tasks.into_iter().enumerate().par_map(part).into_iter().sum()
}
