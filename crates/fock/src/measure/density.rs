//! Reduced density matrices, as overlaps of the states with one or two electrons removed.

use itertools::{Itertools, iproduct};
use num_complex::Complex64;
use rayon::prelude::*;

use super::Tensor;
use crate::{Basis, Fold, Signed, Strings};

/// The orbitals that were emptied: up ones first, each spin's ascending. Unused places are 0.
type Holes = [u16; 2];

/// The ways to fill `count` holes of a short string, with the whole strings that result.
fn fillings(short: &Strings, string: usize, whole: &Strings) -> Vec<(Holes, Signed)> {
    let filled = |orbitals: &[usize]| short.toggle(string, orbitals, whole);
    match whole.electrons() - short.electrons() {
        0 => vec![([0; 2], Signed::new(string, false))],
        1 => short.empty(string).map(|q| ([q as u16, 0], filled(&[q]))).collect(),
        _ => short
            .empty(string)
            .tuple_combinations()
            .map(|(q, s)| ([q as u16, s as u16], filled(&[s, q])))
            .collect(),
    }
}

/// Calls `visit(sums, left, right, value)` with the terms of ⟨c_left ψ|c_right ψ⟩ for this many up
/// and down electrons removed. The sums are not yet averaged over the group.
fn overlaps<const N: usize>(
    (basis, x): (&dyn Basis, &[f64]),
    removed: [usize; 2],
    sums: &mut [Tensor; N],
    visit: impl Fn(&mut [Tensor; N], [usize; 2], [usize; 2], Complex64) + Sync,
) {
    let (n, electrons) = (basis.up().orbitals(), basis.electrons());
    if electrons.up < removed[0] || electrons.down < removed[1] {
        return;
    }
    let (ups, downs) =
        (Strings::new(n, electrons.up - removed[0]), Strings::new(n, electrons.down - removed[1]));
    let down_fillings: Vec<_> =
        downs.ranks().into_par_iter().map(|down| fillings(&downs, down, basis.down())).collect();
    let leaf = |rows: &[(usize, f64)]| {
        let mut sums = sums.each_ref().map(|sum| Tensor::zeros(n, sum.rank));
        let (mut by_down, mut row, mut terms) =
            (vec![Vec::new(); basis.down().count()], Vec::new(), Vec::new());
        for &(up, orbit) in rows {
            by_down.iter_mut().for_each(Vec::clear);
            for (holes, source) in fillings(&ups, up, basis.up()) {
                let support = basis.support(source.rank());
                row.resize(support.len(), Complex64::ZERO);
                basis.gather(x, source.rank(), support, &mut row);
                support
                    .iter()
                    .zip(&row)
                    .for_each(|(&down, z)| by_down[down as usize].push((holes, z * source.sign())));
            }
            for sources in &down_fillings {
                terms.clear();
                for (down_holes, source) in sources {
                    let holes = |up: Holes| {
                        [up, [up[0], down_holes[0]], *down_holes]
                            [if removed[0] == 0 { 2 } else { removed[1] }]
                        .map(usize::from)
                    };
                    terms
                        .extend(by_down[source.rank()].iter().map(|&(up, z)| (holes(up), z * source.sign())));
                }
                for &(left, a) in &terms {
                    terms.iter().for_each(|&(right, b)| visit(&mut sums, left, right, orbit * a.conj() * b));
                }
            }
        }
        sums
    };
    let reads =
        |up| fillings(&ups, up, basis.up()).iter().map(|(_, source)| basis.source(source.rank())).collect();
    let more = Fold { basis, x, rows: &ups.representatives(basis.symmetries()), reads: &reads }
        .tensors(sums[0].values.len(), leaf);
    sums.iter_mut().zip(&more).for_each(|(sum, more)| sum.add(more));
}

/// γ\[p, q\] = Σ_σ ⟨c†_qσ c_pσ⟩, which is PySCF's order.
pub fn one_body(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let mut sums = [Tensor::zeros(basis.up().orbitals(), 2)];
    for removed in [[1, 0], [0, 1]] {
        overlaps((basis, x), removed, &mut sums, |[sum], [q, _], [p, _], value| sum[[p, q]] += value);
    }
    let [sum] = sums;
    sum.averaged(basis.symmetries())
}

/// Calls `visit(sums, [p, q, r, s], value)` with the terms of Σ_στ ⟨c†_pσ c†_rτ c_sτ c_qσ⟩, before
/// the average over the group.
pub fn two_body_terms<const N: usize>(
    basis: &dyn Basis,
    x: &[f64],
    sums: &mut [Tensor; N],
    visit: impl Fn(&mut [Tensor; N], [usize; 4], Complex64) + Sync,
) {
    for (removed, exchanges) in [([1, 1], 1), ([2, 0], 2), ([0, 2], 2)] {
        overlaps((basis, x), removed, sums, |sums, [p, r], [q, s], value| {
            for (&(q, s, value), turned) in
                iproduct!(&[(q, s, value), (s, q, -value)][..exchanges], [false, true])
            {
                visit(sums, if turned { [r, s, p, q] } else { [p, q, r, s] }, value);
            }
        });
    }
}

/// Γ\[p, q, r, s\] = Σ_στ ⟨c†_pσ c†_rτ c_sτ c_qσ⟩, which is PySCF's order.
pub fn two_body(basis: &dyn Basis, x: &[f64]) -> Tensor {
    let mut sums = [Tensor::zeros(basis.up().orbitals(), 4)];
    two_body_terms(basis, x, &mut sums, |[sum], indices, value| sum[indices] += value);
    let [sum] = sums;
    sum.averaged(basis.symmetries())
}
