//! The determinants with the largest coefficients.

use itertools::Itertools;
use num_complex::Complex64;

use super::fold_rows;
use crate::Basis;

/// The occupied orbitals of each spin, and the coefficient.
#[derive(Clone, Debug)]
pub struct Determinant {
    pub up: Vec<usize>,
    pub down: Vec<usize>,
    pub coefficient: Complex64,
}

type Entry = ([usize; 2], Complex64);

/// Rounded, so that determinants that symmetry makes equal come in the order of their ranks.
fn keep_largest(entries: &mut Vec<Entry>, count: usize) {
    entries.sort_by_key(|(ranks, z)| (-(z.norm() * 1e12).round() as i64, *ranks));
    entries.truncate(count);
}

/// Up to `count` determinants, largest first.
pub fn leading_determinants(basis: &dyn Basis, x: &[f64], count: usize) -> Vec<Determinant> {
    let leaf = |rows: &[(usize, f64)]| {
        let (mut best, mut row): (Vec<Entry>, _) = (Vec::new(), Vec::new());
        for &(up, _) in rows {
            let (support, least) =
                (basis.support(up), best.get(count - 1).map_or(1e-20, |entry| 0.999 * entry.1.norm_sqr()));
            row.resize(support.len(), Complex64::ZERO);
            basis.gather(x, up, support, &mut row);
            best.extend(
                support
                    .iter()
                    .zip(&row)
                    .filter(|(_, z)| z.norm_sqr() > least)
                    .map(|(&down, &z)| ([up, down as usize], z)),
            );
            keep_largest(&mut best, count);
        }
        best
    };
    let merge = |best: &mut Vec<Entry>, more: Vec<Entry>| {
        best.extend(more);
        keep_largest(best, count);
    };
    let mut best = fold_rows(&basis.up().representatives(basis.symmetries()), 256, &leaf, &merge);
    let images = best.iter().cartesian_product(basis.symmetries()).map(|(([up, down], _), g)| {
        [basis.up().permute(*up, &g.image).rank(), basis.down().permute(*down, &g.image).rank()]
    });
    let amplitude = |[up, down]: [usize; 2]| {
        let mut z = [Complex64::ZERO];
        basis.gather(x, up, &[down as u32], &mut z);
        ([up, down], z[0])
    };
    best = best.iter().map(|entry| entry.0).chain(images).unique().map(amplitude).collect();
    keep_largest(&mut best, count);
    best.into_iter()
        .map(|([up, down], coefficient)| Determinant {
            up: basis.up().occupied(up).collect(),
            down: basis.down().occupied(down).collect(),
            coefficient,
        })
        .collect()
}
