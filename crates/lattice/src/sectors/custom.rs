//! The sectors of a graph or of a custom cell, whose symmetries are found from H alone.

use std::collections::HashSet;

use hilbert::{Label, Partner, Result, Reversal, Symmetry, Unsplit};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::parallel::Parallel;

use super::family::Family;
use super::selection::{Orbitals, Selection, Split};
use crate::symmetry::automorphisms::{automorphisms, moved_sites};
use crate::symmetry::clifford::{Bounds, Orbit, Splitter};
use crate::{ColouredGraph, Groups, Outline, Permutations, Translations};

/// The group of one sector has at most this order, unless the translations alone are more.
const MAX_ORDER: usize = 512;

/// Gives each sector its time-reversed partners. At Sz = 0 those stand for the sectors of the opposite momenta.
fn add_reversed(orbits: &mut Vec<Orbit>, reversal: Reversal, wave: impl Fn(&[Complex64]) -> Option<usize>) {
    let mut covered = HashSet::new();
    orbits.retain_mut(|Orbit { partners, .. }| {
        let reverse = |(g, phases): &(Symmetry, Vec<Complex64>)| {
            (Symmetry::time_reversal(g.sites()).after(g), phases.iter().map(Complex64::conj).collect_vec())
        };
        let reversed = partners.iter().map(reverse).collect_vec();
        let (own, opposite) =
            (wave(&partners[0].1), reversed.iter().map(|partner| wave(&partner.1)).collect_vec());
        if reversal == Reversal::Within {
            if covered.contains(&own) || opposite.contains(&own) {
                return opposite.contains(&own);
            }
            covered.extend(opposite);
        }
        partners.extend(reversed);
        true
    });
}

pub(super) fn families(graph: &dyn ColouredGraph, selection: &Selection) -> Result<Vec<Family>> {
    let (cluster, workload) = (graph.geometry().cluster.as_ref(), selection.workload.as_ref());
    let translations = cluster.map(|cluster| Translations::new(graph, cluster));
    let given = selection.momentum.as_deref();
    let selected = translations.as_ref().zip(given).map(|(all, given)| all.select(given)).transpose()?;
    let phases = translations.as_ref().map_or(Vec::new(), |all| all.phases(selected.unwrap_or(0)));
    let (steps, phases): (Vec<Symmetry>, Vec<Complex64>) = phases.into_iter().unzip();

    let on_sites = selection.orbitals == Orbitals::Sites;
    let splits = selection.split == Split::Irreps && on_sites;
    let bounds = Bounds {
        order: if splits { workload.map_or(MAX_ORDER, |workload| workload.order.min(MAX_ORDER)) } else { 1 },
        fixed_share: &|g| {
            workload.map_or(f64::from(moved_sites(g) == 0), |workload| (workload.fixed_share)(g))
        },
        is_real: workload.is_some_and(|workload| workload.reads_amplitudes)
            && cluster.is_none()
            && !graph.is_complex(),
    };
    // The sign of a full turn is the parity of the electrons. It tells whether time reversal makes Kramers pairs.
    let full_turn =
        (splits && graph.turns_spins()).then(|| Symmetry::identity(graph.geometry().sites).negated());
    let (axes, steps) = (steps.len(), Vec::from_iter(steps.into_iter().chain(full_turn)));
    // Other operations than translations are known only on the sites.
    let group = match !on_sites || (steps.is_empty() && bounds.order < 2) {
        true => Permutations::within(Groups::MAX_ORDER, graph.geometry().sites, &steps)
            .expect("translations are few"),
        false => automorphisms(graph, steps.clone()),
    };
    let mut orbits = Splitter::new(&group, bounds).families(&steps, selected.map(|_| &phases[..]));
    let wave =
        |phases: &[Complex64]| translations.as_ref().map(|all| (all, all.with_phases(&phases[..axes])));
    if let Some(reversal) = selection.reversal {
        add_reversed(&mut orbits, reversal, |phases| wave(phases).map(|wave| wave.1));
    }
    let family = |Orbit { generators, conjugation, partners }: Orbit| {
        let partner = |(operation, phases): (Symmetry, Vec<Complex64>)| {
            let momentum = wave(&phases).and_then(|(all, wave)| all.label(wave, given));
            Partner { operation, label: Label { momentum, ..Label::default() }, irreps: Vec::new() }
        };
        Family {
            group: Outline::new(graph.groups(), generators).expect("the phases are a character"),
            conjugations: conjugation.into_iter().collect(),
            momentum: wave(&partners[0].1).map_or(0, |(all, wave)| all.place(wave)),
            irrep_of_waves: None,
            partners: partners.into_iter().map(partner).collect(),
            unsplit: Unsplit::default(),
        }
    };
    Ok(orbits.into_iter().par_map(family))
}
