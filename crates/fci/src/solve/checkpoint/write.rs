//! From a search to its checkpoint.

use std::cell::RefCell;
use std::collections::BTreeMap;

use hilbert::Parity;
use itertools::Itertools;
use serde_json::Value;
use triofm::Vector;

use super::arrays::Array;
use super::format::{Checkpoint, StoredBlock, StoredEnforcement, StoredState, StoredVector, WithArrays};
use crate::plan::Enforcement;
use crate::solve::state::{SectorName, Solver};
use crate::solve::{Eigenvector, Found, Numbering, Search};
use crate::{Block, SearchPlan};

/// A checkpoint with its long arrays, which it only borrows.
pub type Snapshot<'a> = (Checkpoint, Vec<Array<'a>>);

/// The work that is going on at a pause, and that the search itself does not hold.
pub enum UnderWay<'a> {
    Nothing,
    Solver(Solver, Vec<Array<'a>>),
    Task(&'static str, Value, Vec<Array<'a>>),
    Further(String, Box<Snapshot<'a>>),
}

fn sign(parity: Parity) -> i8 {
    parity.sign() as i8
}

fn enforcement(enforcement: Enforcement) -> StoredEnforcement {
    match enforcement {
        Enforcement::Free => StoredEnforcement::Free,
        Enforcement::Rough => StoredEnforcement::Rough,
        Enforcement::Projected => StoredEnforcement::Projected,
        Enforcement::Penalised(energy) => StoredEnforcement::Penalised(energy),
    }
}

fn borrowed(arrays: &[Vector<f64>]) -> Vec<Array<'_>> {
    arrays.iter().map(|array| Array::from(&array[..])).collect()
}

impl Search {
    /// The checkpoint of this search. One that is running has the `plan` that names its sectors.
    pub fn snapshot<'a>(&'a self, plan: Option<&SearchPlan>, under_way: UnderWay<'a>) -> Snapshot<'a> {
        let mut solver = self.suspended.as_ref().map(|held| (held.solver.clone(), borrowed(&held.arrays)));
        let mut tasks: BTreeMap<_, _> = self
            .sections
            .iter()
            .map(|(name, held)| (name.clone(), ((held.state)(), borrowed(&held.arrays))))
            .collect();
        let mut further: BTreeMap<_, _> = self
            .further
            .iter()
            .map(|(name, held)| (name.clone(), held.snapshot(None, UnderWay::Nothing)))
            .collect();
        match under_way {
            UnderWay::Nothing => {}
            UnderWay::Solver(state, arrays) => solver = Some((state, arrays)),
            UnderWay::Task(name, state, arrays) => _ = tasks.insert(name.to_owned(), (state, arrays)),
            UnderWay::Further(name, snapshot) => _ = further.insert(name, *snapshot),
        }
        let (mut stored, mut all) =
            (self.states_as_stored(plan), self.arrays().map(Array::from).collect_vec());
        let mut append = |arrays: Vec<Array<'a>>| {
            let count = arrays.len();
            all.extend(arrays);
            count
        };
        stored.solver = solver.map(|(state, arrays)| WithArrays { state, arrays: append(arrays) });
        for (name, (state, arrays)) in tasks {
            stored.tasks.insert(name, WithArrays { state, arrays: append(arrays) });
        }
        for (name, (checkpoint, arrays)) in further {
            stored.further.insert(name, checkpoint);
            append(arrays);
        }
        (stored, all)
    }

    /// The names of the sectors with these numbers.
    pub fn names(
        &self,
        plan: Option<&SearchPlan>,
        sectors: impl Iterator<Item = usize>,
    ) -> BTreeMap<usize, SectorName> {
        let name = |sector: usize| match &self.numbering {
            Numbering::Previous(names) | Numbering::Stored(names) => names.get(&sector).cloned(),
            Numbering::Own | Numbering::Legacy => SectorName::of(plan?, sector),
        };
        sectors.unique().filter_map(|sector| Some((sector, name(sector)?))).collect()
    }

    fn states_as_stored(&self, plan: Option<&SearchPlan>) -> Checkpoint {
        let mentioned = RefCell::new(Vec::new());
        let block = |&Block { sector, spin, parities }: &Block| {
            mentioned.borrow_mut().push(sector);
            let (spin_flip, particle_hole) = (parities.spin_flip.map(sign), parities.particle_hole.map(sign));
            StoredBlock { sector, twice_spin: spin.map(|spin| spin.0), spin_flip, particle_hole }
        };
        let state = |state: &Found| StoredState {
            energy: state.energy,
            residual: state.residual,
            spin_squared: state.spin_squared,
            block: block(&state.block),
            column: state.column,
            partner: state.partner,
            twice_sz: state.twice_sz,
            weight_at_cutoff: state.weight_at_cutoff,
            irrep: state.irrep,
            particle_hole: state.particle_hole.map(sign),
            degenerate: state.degenerate,
            untested: state.untested.map(enforcement),
            sparse: state.sparse.clone(),
        };
        let vector =
            |vector: &Eigenvector| StoredVector { block: block(&vector.block), column: vector.column };
        let finite = |&energy: &f64| energy.is_finite().then_some(energy);
        let stored = Checkpoint {
            queue: self.queue.as_ref().map(|queue| queue.iter().map(block).collect()),
            finished: self.finished,
            pilots: self.pilots.iter().map(block).collect(),
            bounds: self.bounds.iter().map(|(of, bounds)| (block(of), bounds.clone())).collect(),
            frozen: self
                .frozen
                .iter()
                .map(|(of, all)| (block(of), all.iter().map(finite).collect()))
                .collect(),
            enforcement: self.enforcement.map(enforcement),
            found: self.found.iter().map(state).collect(),
            displaced: self.displaced.iter().map(state).collect(),
            next_energies: self.next_energies.iter().map(|next| (block(&next.0), next.1)).collect(),
            lacks_ties: self.lacks_ties,
            resolution: self.resolution,
            sharpened: self.sharpened.iter().map(block).collect(),
            vectors: self.vectors.iter().map(vector).collect(),
            guesses: self.guesses.iter().map(vector).collect(),
            leading: self.leading.iter().map(block).collect(),
            unconfirmed: self.unconfirmed.as_ref().map(block),
            history: self.history.clone(),
            effort: self.effort.clone(),
            shortfall: self.shortfall.clone(),
            significant_entries: self.significant_entries,
            finishes_densely: self.finishes_densely,
            keeps_offset: self.keeps_offset,
            ..Checkpoint::default()
        };
        Checkpoint { sectors: self.names(plan, mentioned.take().into_iter()), ..stored }
    }
}
