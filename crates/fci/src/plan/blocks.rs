//! The blocks of a plan: their sizes, their names and their Hamiltonians.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use fock::{Electrons, Hamiltonian, Label, LabelledSector, Sector};
use itertools::{Itertools, iproduct};

use super::spin::Spin;
use crate::model::System;
use crate::{Resources, Settings, text};

/// A diagonal block of H, and so one eigenproblem: a spatial sector, and perhaps one total spin in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Block {
    pub sector: usize,
    pub spin: Option<Spin>,
}

/// How a problem will be solved. Nothing large has been allocated yet.
pub struct Plan {
    #[doc(hidden)]
    pub system: System,
    #[doc(hidden)]
    pub settings: Settings,
    #[doc(hidden)]
    pub resources: Resources,
    /// In the order in which they are solved. None is empty.
    #[doc(hidden)]
    pub blocks: Vec<Block>,
    pub(super) sectors: Vec<LabelledSector>,
    /// For each sector, those that make it up.
    pub(super) finer: Vec<Range<usize>>,
    pub(super) dimension: f64,
    /// In bytes, over all blocks.
    pub(super) largest_vector: f64,
    pub(super) last_built: Mutex<Option<(Block, Arc<dyn Hamiltonian>)>>,
}

impl Plan {
    /// The number of basis states that the electrons, the momentum and the irrep name.
    pub fn dimension(&self) -> f64 {
        self.dimension
    }
}

#[doc(hidden)]
impl Plan {
    /// The blocks of these sectors and spins that hold any state, lowest spin first.
    pub(super) fn blocks_of(&self, sectors: &[usize], spins: &[Option<Spin>]) -> Vec<Block> {
        let all = iproduct!(spins, sectors).map(|(&spin, &sector)| Block { sector, spin });
        all.filter(|&block| self.states_in(block) > 0.0).collect()
    }

    pub(crate) fn spins(&self) -> Vec<Spin> {
        Spin::all(self.system.orbitals, self.system.electrons)
    }

    /// The same states as one block for each total spin.
    pub(crate) fn by_spin(&self, block: Block) -> Vec<Block> {
        self.blocks_of(&[block.sector], &self.spins().into_iter().map(Some).collect_vec())
    }

    /// The same states as one block for each irrep; none if the block cannot be split.
    pub(crate) fn by_irrep(&self, block: Block) -> Vec<Block> {
        self.blocks_of(&self.finer[block.sector].clone().collect_vec(), &[block.spin])
    }

    pub fn labelled(&self, block: Block) -> &LabelledSector {
        &self.sectors[block.sector]
    }

    pub fn sector(&self, block: Block) -> &dyn Sector {
        &*self.labelled(block).sector
    }

    /// H in a block. The last one is kept, since a second start and measuring need it again.
    pub(crate) fn hamiltonian(&self, block: Block) -> Arc<dyn Hamiltonian> {
        let last = || self.last_built.lock().unwrap_or_else(PoisonError::into_inner);
        let kept = last().take().filter(|last| last.0 == block);
        let h = kept.map_or_else(|| self.build(block, self.electrons(block)).into(), |last| last.1);
        last().insert((block, h)).1.clone()
    }

    /// H in a block's spatial sector, for any split of its electrons into up and down.
    pub(crate) fn build(&self, block: Block, electrons: Electrons) -> Box<dyn Hamiltonian> {
        self.sector(block).build(electrons, &self.resources.context)
    }

    /// How many degenerate states each solved state stands for.
    pub fn copies(&self, block: Block) -> usize {
        self.labelled(block).partners.len()
    }

    /// A total spin S is solved at Sz = S, where the space is smallest and no lower spin exists.
    pub fn electrons(&self, block: Block) -> Electrons {
        block.spin.map_or(self.system.electrons, |spin| spin.highest_weight(self.system.electrons))
    }

    /// The number of eigenstates in a block.
    pub(crate) fn states_in(&self, block: Block) -> f64 {
        let dimension = |electrons| self.sector(block).dimension(electrons);
        let higher = block.spin.and_then(|_| self.electrons(block).raised(self.system.orbitals));
        dimension(self.electrons(block)) - higher.map_or(0.0, dimension)
    }

    /// The most states of a block that can be among those wanted.
    pub(crate) fn columns(&self, block: Block) -> usize {
        self.settings.options.states.div_ceil(self.copies(block)).min(self.states_in(block) as usize)
    }

    /// The quantum numbers of a block, if it has any.
    pub(crate) fn name(&self, block: Block) -> Option<String> {
        let Label { momentum, irrep, parities } = &self.labelled(block).partners[0].label;
        let known = [
            momentum.as_ref().map(|k| format!("K = {}", text::momentum(k))),
            irrep.as_ref().map(|irrep| format!("irrep {irrep}")),
            parities.map(|bits| format!("parities {bits}")),
            block.spin.map(|spin| format!("S = {}", spin.value())),
        ];
        Some(known.into_iter().flatten().join(", ")).filter(|name| !name.is_empty())
    }
}
