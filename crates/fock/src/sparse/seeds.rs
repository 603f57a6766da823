//! The determinants of a sector with the lowest sums of orbital energies.

use itertools::{Itertools, iproduct};

use super::{Bits, Pair};
use crate::Electrons;
use crate::blocked::Labels;

/// For each label, up to `count` strings with their sums, ascending.
fn lowest_strings<B: Bits>(
    labels: &Labels,
    energies: &[f64],
    electrons: usize,
    count: usize,
) -> Vec<Vec<(f64, B)>> {
    let mut table = vec![vec![Vec::new(); labels.order()]; electrons + 1];
    table[0][0].push((0.0, B::default()));
    // Low orbitals first, so that most later candidates lose at once.
    for orbital in (0..energies.len()).sorted_by(|&a, &b| energies[a].total_cmp(&energies[b])) {
        for (n, from) in iproduct!((1..=electrons).rev(), 0..labels.order()) {
            let (fewer, more) = table.split_at_mut(n);
            let sources: &Vec<(f64, B)> = &fewer[n - 1][from];
            let best = &mut more[0][labels.add(from, labels.orbitals[orbital])];
            let energy = energies[orbital];
            if sources.first().is_some_and(|first| best.len() < count || first.0 + energy < best[count - 1].0)
            {
                let extended =
                    sources.iter().map(|&(sum, string)| (sum + energy, string.toggle(&[orbital]).0));
                *best = best.iter().copied().merge_by(extended, |a, b| a.0 <= b.0).take(count).collect();
            }
        }
    }
    table.swap_remove(electrons)
}

/// Up to `count` determinants with this total label, from each spin's labels and orbital energies.
pub fn lowest_determinants<B: Bits>(
    spins: [(&Labels, &[f64]); 2],
    electrons: Electrons,
    total: usize,
    count: usize,
) -> Vec<Pair<B>> {
    let labels = spins[0].0;
    let per_label = count.min(count.div_ceil(labels.order()) * 4 + 16);
    let [up, down] = [(0, electrons.up), (1, electrons.down)]
        .map(|(spin, n)| lowest_strings::<B>(spins[spin].0, spins[spin].1, n, per_label));
    // The pair of the i-th and the j-th string has i × j others below it.
    let of_label = |label: usize| {
        let downs = &down[labels.subtract(total, label)];
        up[label].iter().enumerate().flat_map(move |(i, a)| {
            downs.iter().take(count / (i + 1) + 1).map(move |b| (a.0 + b.0, Pair([a.1, b.1])))
        })
    };
    let ascending = (0..labels.order()).flat_map(of_label).sorted_by(|a, b| a.0.total_cmp(&b.0));
    ascending.take(count).map(|(_, key)| key).collect()
}
