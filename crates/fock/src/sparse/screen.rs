//! How small a term of HX must be to be left out.

use itertools::iproduct;
use triofm::Scalar;
use triofm::sparse::square;

use super::bits::{Bits, Pair};
use super::tables::Tables;

/// Squares are sorted by their binary exponent and this many more bits.
const SHIFT: u32 = 52 - 1;

/// The sums of the squares of about one size, each with a bound on that size.
fn bins(squares: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
    let mut sums = vec![0.0; 1 << (63 - SHIFT)];
    squares.for_each(|square| sums[(square.to_bits() >> SHIFT) as usize] += square);
    (1u64..)
        .zip(sums)
        .filter(|bin| bin.1 > 0.0)
        .map(|(above, sum)| (f64::from_bits(above << SHIFT), sum))
        .collect()
}

/// The largest |H_ij x_j|² such that all smaller ones add up to at most `negligible`. The `weights` are the |x_j|²,
/// and each column of H is taken to have the elements of a `typical` one.
pub(super) fn threshold<B: Bits, T: Scalar>(
    tables: &Tables<T>,
    typical: Pair<B>,
    weights: impl Iterator<Item = f64>,
    negligible: f64,
) -> f64 {
    let (Pair([up, down]), n) = (typical, tables.orbitals);
    let mut column = Vec::new();
    for (terms, string) in tables.spins.iter().zip(typical.0) {
        terms.visit_doubles(string, 0.0, |_, value| column.push(square(value)));
    }
    for (q, p, s) in iproduct!(up.occupied(), (0..n).filter(|&p| !up.holds(p)), down.occupied()) {
        let Some(class) = tables.spins[0].classes[p * n + q] else { continue };
        let coupling = &tables.couplings[usize::from(class.id)];
        let moves = (coupling.starts[s] as usize..coupling.starts[s + 1] as usize)
            .filter(|&k| !down.holds(coupling.to[k].into()));
        column.extend(moves.map(|k| square(coupling.values[k])));
    }
    for (spin, string) in typical.0.iter().enumerate() {
        let hops = string.occupied().flat_map(|from| &tables.spins[spin].hops[from]);
        column.extend(hops.map(|hop| square(hop.within(string) + hop.across(&typical.0[1 - spin]))));
    }
    let weights = bins(weights);
    let mut terms: Vec<_> =
        iproduct!(bins(column.into_iter()), &weights).map(|(h, x)| (h.0 * x.0, h.1 * x.1)).collect();
    terms.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = negligible;
    let dropped = terms.iter().take_while(|term| {
        left -= term.1;
        left >= 0.0
    });
    // Halved, since a bin's bound is up to that much above its terms; and never above what is negligible alone.
    dropped.last().map_or(0.0, |term| (0.5 * term.0).min(negligible))
}
