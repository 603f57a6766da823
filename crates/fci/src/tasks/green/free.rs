//! G0, the Green's function of the one-body part of H.

use std::collections::BTreeSet;

use hilbert::{Error, OneBody, Result};
use itertools::Itertools;
use triofm::krylov::measure::Measure;
use triofm::matrix::Matrix;

use super::aim::Aim;

/// Its poles are the eigenvalues of h, or with pairs those of \[\[h, Δ\], \[Δ†, −hᵀ\]\] on (c, c†), for an antisymmetric Δ.
pub(super) fn poles(part: &OneBody, aim: &Aim) -> Result<Measure> {
    // An index is a mode, and whether it stands for that mode's creator.
    let mut entries = part.hops.iter().map(|&([a, b], h)| ([(false, a), (false, b)], h)).collect_vec();
    if aim.is_paired {
        entries.extend(part.hops.iter().map(|&([a, b], h)| ([(true, b), (true, a)], -h)));
        for ([a, b], delta) in
            part.pairs.iter().flat_map(|&([a, b], delta)| [([a, b], delta), ([b, a], -delta)])
        {
            entries.extend([([(false, a), (true, b)], delta), ([(true, b), (false, a)], delta.conj())]);
        }
    }
    entries.retain(|entry| entry.1 != 0.0.into());
    let rows = entries.iter().into_group_map_by(|entry| entry.0[0]);
    let modes = aim
        .sites
        .iter()
        .cartesian_product(0..aim.modes() / aim.sites.len())
        .map(|(site, spin)| 2 * site + spin);
    let asked = [false, true].into_iter().cartesian_product(modes).take(aim.order()).collect_vec();
    let (mut measure, mut reached) = (Measure::new(aim.order()), BTreeSet::new());
    for &first in &asked {
        let mut members = Vec::from_iter(reached.insert(first).then_some(first));
        let mut next = 0;
        while let Some(member) = members.get(next).copied() {
            let others = rows.get(&member).into_iter().flatten().map(|entry| entry.0[1]);
            members.extend(others.filter(|&other| reached.insert(other)));
            next += 1;
        }
        members.sort_unstable();
        let (mut h, place) =
            (Matrix::zeros(members.len(), members.len()), |index| members.binary_search(&index).ok());
        for &&([row, column], value) in members.iter().filter_map(|member| rows.get(member)).flatten() {
            place(row).zip(place(column)).into_iter().for_each(|at| h[at] += value);
        }
        let (support, places): (Vec<_>, Vec<_>) =
            (0..asked.len()).filter_map(|k| Some((k, place(asked[k])?))).unzip();
        let (energies, vectors) = h.eigenpairs().map_err(Error::of_solver)?;
        for (n, energy) in energies.into_iter().enumerate() {
            measure.part(&support).push(energy, places.iter().map(|&row| vectors[(row, n)]));
        }
    }
    Ok(measure)
}
