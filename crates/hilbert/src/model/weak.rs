//! Terms of H that lie far below the rest. Beside one huge term, they may be all that a job is about.

use itertools::Itertools;

/// A group of sizes stands apart if the next is so many times its largest,
const APART: f64 = 100.0;
/// and a size is weak if it lies below this share of the energy unit.
const WEAK: f64 = 1e-3;
/// Smaller terms, in the energy unit, are the rounding of a number that was meant to be zero,
const LEAST_TERM: f64 = 1e-14;
/// and smaller differences that of numbers that were meant to be equal.
const LEAST_DIFFERENCE: f64 = 1e-8;

/// The largest weak size in the lowest group of sizes that stands apart. Those below the share `noise` of the unit do not count.
pub fn weakest(sizes: impl Iterator<Item = f64>, unit: f64, noise: f64) -> Option<f64> {
    let sizes = sizes.filter(|size| (noise * unit..unit).contains(size)).sorted_by(f64::total_cmp);
    let (top, _) = sizes.clone().chain([unit]).tuple_windows().find(|(size, next)| APART * size < *next)?;
    sizes.take_while(|&size| size <= top && size < WEAK * unit).last()
}

/// The size of the weakest of some terms, if they lie far below the others and the unit.
pub fn weakest_term(sizes: impl Iterator<Item = f64>, unit: f64) -> Option<f64> {
    weakest(sizes, unit, LEAST_TERM)
}

/// The size of a flaw that keeps H from a symmetry: a slight difference of two `sizes`, or a slight `imaginary` part.
pub fn slight_asymmetry(
    sizes: impl Iterator<Item = f64>,
    imaginary: impl Iterator<Item = f64>,
    unit: f64,
) -> Option<f64> {
    let differences =
        sizes.sorted_by(f64::total_cmp).dedup().tuple_windows().map(|(smaller, larger)| larger - smaller);
    weakest(differences.chain(imaginary), unit, LEAST_DIFFERENCE)
}
