//! From a checkpoint to its search.

use std::sync::Arc;

use hilbert::{Parities, Parity, TotalSpin};
use serde_json::Value;
use triofm::Vector;

use super::format::{Checkpoint, StoredBlock, StoredEnforcement, StoredState, StoredVector, WithArrays};
use crate::Block;
use crate::plan::Enforcement;
use crate::solve::state::Suspended;
use crate::solve::{Eigenvector, Found, Numbering, Search, Section};

fn parity(sign: i8) -> Parity {
    Parity::of(usize::from(sign < 0))
}

fn block(StoredBlock { sector, twice_spin, spin_flip, particle_hole }: StoredBlock) -> Block {
    let parities = Parities { spin_flip: spin_flip.map(parity), particle_hole: particle_hole.map(parity) };
    Block { sector, spin: twice_spin.map(TotalSpin), parities }
}

fn enforcement(stored: StoredEnforcement) -> Enforcement {
    match stored {
        StoredEnforcement::Free => Enforcement::Free,
        StoredEnforcement::Rough => Enforcement::Rough,
        StoredEnforcement::Projected => Enforcement::Projected,
        StoredEnforcement::Penalised(energy) => Enforcement::Penalised(energy),
    }
}

fn state(stored: StoredState) -> Found {
    Found {
        energy: stored.energy,
        residual: stored.residual,
        spin_squared: stored.spin_squared,
        block: block(stored.block),
        column: stored.column,
        partner: stored.partner,
        twice_sz: stored.twice_sz,
        weight_at_cutoff: stored.weight_at_cutoff,
        irrep: stored.irrep,
        particle_hole: stored.particle_hole.map(parity),
        degenerate: stored.degenerate,
        untested: stored.untested.map(enforcement),
        sparse: stored.sparse,
    }
}

impl Checkpoint {
    /// The search, which takes its long arrays from the front of these.
    pub(crate) fn into_search(self, arrays: &mut dyn Iterator<Item = Vector<f64>>) -> Search {
        let mut vector = |stored: StoredVector| {
            Some(Eigenvector {
                block: block(stored.block),
                column: stored.column,
                entries: Arc::new(arrays.next()?),
            })
        };
        let vectors = self.vectors.into_iter().filter_map(&mut vector).collect();
        let guesses = self.guesses.into_iter().filter_map(&mut vector).collect();
        let suspended = self
            .solver
            .map(|held| Suspended { solver: held.state, arrays: arrays.take(held.arrays).collect() });
        let section = |(name, held): (String, WithArrays<Value>)| {
            (
                name,
                Section {
                    arrays: arrays.take(held.arrays).collect(),
                    state: Box::new(move || held.state.clone()),
                },
            )
        };
        let ceiling = |stored: Option<f64>| stored.unwrap_or(f64::INFINITY);
        Search {
            queue: self.queue.map(|queue| queue.into_iter().map(block).collect()),
            finished: self.finished,
            pilots: self.pilots.into_iter().map(block).collect(),
            bounds: self.bounds.into_iter().map(|(of, bounds)| (block(of), bounds)).collect(),
            frozen: self
                .frozen
                .into_iter()
                .map(|(of, all)| (block(of), all.into_iter().map(ceiling).collect()))
                .collect(),
            enforcement: self.enforcement.map(enforcement),
            found: self.found.into_iter().map(state).collect(),
            displaced: self.displaced.into_iter().map(state).collect(),
            next_energies: self.next_energies.into_iter().map(|next| (block(next.0), next.1)).collect(),
            lacks_ties: self.lacks_ties,
            resolution: self.resolution,
            sharpened: self.sharpened.into_iter().map(block).collect(),
            vectors,
            guesses,
            leading: self.leading.into_iter().map(block).collect(),
            unconfirmed: self.unconfirmed.map(block),
            history: self.history,
            effort: self.effort,
            shortfall: self.shortfall,
            significant_entries: self.significant_entries,
            finishes_densely: self.finishes_densely,
            keeps_offset: self.keeps_offset,
            suspended,
            sections: self.tasks.into_iter().map(section).collect(),
            further: self
                .further
                .into_iter()
                .map(|(name, stored)| (name, stored.into_search(arrays)))
                .collect(),
            numbering: Numbering::Stored(self.sectors),
            ..Search::default()
        }
    }
}
