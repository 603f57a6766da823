//! What is allowed in a file, but is also what a damaged or misread one looks like.

use super::entries::{Entry, Kind, is_ordered};
use super::header::Header;
use crate::{Integrals, Permutations, Spins};

pub(super) fn in_entries(entries: &[Entry], orbitals: usize, permutations: Permutations) -> Vec<String> {
    let mut warnings = Vec::new();
    if entries.iter().all(|entry| entry.kind != Kind::Scalar) {
        let text = "the file has no core energy, so 0 is used; if it should have one, it is cut short";
        warnings.push(text.to_owned());
    }
    let mut used = vec![false; orbitals];
    for entry in entries {
        let count = match entry.kind {
            Kind::Two => 4,
            Kind::One => 2,
            _ => 0,
        };
        entry.indices[..count].iter().for_each(|&index| used[usize::from(index) % orbitals] = true);
    }
    if let Some(orbital) = used.iter().position(|used| !used) {
        warnings.push(format!("orbital {} appears in no integral; is NORB too large?", orbital + 1));
    }
    let moves_two =
        |Entry { indices: [p, q, r, s], kind, .. }: &Entry| *kind == Kind::Two && p != q && r != s;
    if permutations == Permutations::Fourfold && is_ordered(entries) && entries.iter().any(moves_two) {
        warnings.push("fourfold symmetry is used, but the file lists only i ≥ j and k ≥ l, as for real orbitals; those need permutations = 8".to_owned());
    }
    warnings
}

/// A warning if orbitals that are read as spatial ones look like spin orbitals.
pub(super) fn of_spin_orbitals(header: &Header, integrals: &Integrals) -> Option<String> {
    let half = integrals.orbitals / 2;
    let sign = if integrals.spins != Spins::Restricted {
        return None;
    } else if header.itgeneral {
        "the header has ITGENERAL"
    } else if is_paired(integrals, |k| [2 * k, 2 * k + 1]) || is_paired(integrals, |k| [k, k + half]) {
        "the orbitals come in pairs with the same density and no exchange"
    } else {
        return None;
    };
    let advice = "set spin_orbitals = true if NORB counts spin orbitals, or false if not";
    Some(format!("{sign}, as in a file over spin orbitals, but they are read as spatial ones; {advice}"))
}

/// The two spin orbitals of a spatial one repel each other, and all others alike, and cannot exchange.
fn is_paired(integrals: &Integrals, pair: impl Fn(usize) -> [usize; 2]) -> bool {
    let n = integrals.orbitals;
    let coulomb = |p: usize, q: usize| integrals.eri([p, p, q, q]).re;
    let is_pair = |[p, q]: [usize; 2]| {
        let rounding = 1e-6 * coulomb(p, q).abs();
        let is_close = |a: f64, b: f64| (a - b).abs() < rounding;
        // (pp|pp) has no effect in spin orbitals, so a file may leave it out.
        let repels_itself =
            |p: usize, q: usize| coulomb(p, p) == 0.0 || is_close(coulomb(p, p), coulomb(p, q));
        let is_uncoupled = integrals.eri([p, q, q, p]).norm().max(integrals.h(p, q).norm()) < rounding;
        let repels_alike = |r: usize| r == p || r == q || is_close(coulomb(p, r), coulomb(q, r));
        is_uncoupled && repels_itself(p, q) && repels_itself(q, p) && (0..n).all(repels_alike)
    };
    n.is_multiple_of(2) && (0..n / 2).map(pair).all(is_pair)
}
