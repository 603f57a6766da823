//! An observable over the Brillouin zone.

use std::f64::consts::TAU;

use crate::record::{AtMomentum, AtWaveVector};
use itertools::{Itertools, iproduct};
use lattice::Cluster;
use num_complex::Complex64;

use super::bubbles::{Bubble, Plane};
use super::chart::{Chart, Mark, Series};
use super::zone;
use super::zone::Zone;
use crate::failure::Result;

/// At any wave vector, in units of 2π, that is an entry's own plus one of the reciprocal lattice. With several sites in a cell,
/// a structure factor does not repeat from zone to zone.
fn value_at(cluster: &Cluster, entry: &AtMomentum, q: [f64; 3]) -> f64 {
    let rows = &entry.sublattices;
    if rows.is_empty() {
        return entry.value;
    }
    let wave = |site: usize| {
        Complex64::cis(TAU * cluster.cartesian(site).iter().zip(q).map(|(x, q)| x * q).sum::<f64>())
    };
    let term = |(a, b): (usize, usize)| (wave(a) * wave(b).conj() * rows[a][b]).re;
    iproduct!(0..rows.len(), 0..rows.len()).map(term).sum::<f64>() / rows.len() as f64
}

/// `entries` are those of a result, and `letter` names their momentum.
pub fn figure(
    cluster: &Cluster,
    [title, symbol, letter]: [&str; 3],
    entries: &[AtMomentum],
    converged: bool,
) -> Result<String> {
    let has_sublattices = entries[0].peak.is_some();
    if cluster.dimension() != 2 {
        let momenta = cluster.momenta().iter().map(|m| m[..cluster.dimension()].to_vec()).collect_vec();
        let line = zone::Line::new(cluster, &momenta, |_, _| false);
        let curve = |(pen, key): (usize, &&str)| {
            let value = |entry: &AtMomentum| entry.peak.filter(|_| pen == 1).unwrap_or(entry.value);
            let points = line.stops.iter().map(|&(x, k)| ((x, value(&entries[k])), converged));
            Series::judged(
                if has_sublattices { key } else { "" },
                pen,
                if line.names.is_empty() { Mark::Dots } else { Mark::Scatter },
                points,
            )
        };
        let series =
            ["value", "peak"].iter().enumerate().take(1 + usize::from(has_sublattices)).map(curve).collect();
        let chart = Chart::new(title, &line.label(letter), &format!("{symbol}({letter})"), series);
        return Chart { categories: line.names, ..chart }.svg();
    }
    let zone = Zone::new(cluster);
    let enlargement = if has_sublattices { 2.0 } else { 1.0 };
    let discs = cluster.momenta().iter().zip(entries).flat_map(|(&m, entry)| {
        let disc = move |[x, y]: [f64; 2]| Bubble {
            place: [2.0 * x, 2.0 * y],
            value: value_at(cluster, entry, [x, y, 0.0]),
        };
        zone.images(cluster.wave_vector(m), enlargement).map(disc)
    });
    let in_pi = |scale: f64| move |[x, y]: [f64; 2]| [2.0 * scale * x, 2.0 * scale * y];
    let border = |scale: f64| zone.border().into_iter().map(in_pi(scale)).collect_vec();
    Plane {
        title: format!(
            "{title} {symbol}({letter}){}",
            if has_sublattices { ", in the extended zone" } else { "" }
        ),
        axes: [format!("{letter}ₓ a / π"), format!("{letter}ᵧ a / π")],
        bubbles: discs.collect(),
        lines: [1.0, enlargement].into_iter().dedup().map(border).collect(),
        names: zone.corners().map(|(name, place)| (name, in_pi(1.0)(place))).collect(),
        converged,
    }
    .svg()
}

/// The same for a graph, on its grid of wave vectors. Of three axes it shows the plane through q = 0.
pub fn on_a_grid([title, symbol, _]: [&str; 3], entries: &[AtWaveVector], converged: bool) -> Result<String> {
    if entries.iter().all(|entry| entry.q.len() == 1) {
        let series = Series::judged(
            "",
            0,
            Mark::Dots,
            entries.iter().map(|entry| ((entry.q[0], entry.value), converged)),
        );
        return Chart::new(title, "q", &format!("{symbol}(q)"), vec![series]).svg();
    }
    let in_the_plane = entries.iter().filter(|entry| entry.q.get(2).is_none_or(|&z| z == 0.0));
    Plane {
        title: format!("{title} {symbol}(q)"),
        axes: ["qₓ", "qᵧ"].map(str::to_owned),
        bubbles: in_the_plane
            .map(|entry| Bubble { place: [entry.q[0], entry.q[1]], value: entry.value })
            .collect(),
        lines: Vec::new(),
        names: Vec::new(),
        converged,
    }
    .svg()
}
