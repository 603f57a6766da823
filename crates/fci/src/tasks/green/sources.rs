//! The stored vectors of a search, with the states that each stands for.

use hilbert::Symmetry;
use itertools::Itertools;

use crate::measure::Component;
use crate::plan::Turns;
use crate::solve::{Found, Search};
use crate::{Block, SearchPlan};

/// The state g x, or that with every spin turned over.
pub(super) struct Image {
    pub operation: Symmetry,
    pub is_flipped: bool,
}

pub(super) struct Source {
    pub psi: Component,
    pub energy: f64,
    /// It stands for so many states.
    pub count: f64,
}

/// The vectors of one block. The mean over all states that one stands for is that over its images.
pub(super) struct Batch {
    pub images: Vec<Image>,
    pub sources: Vec<Source>,
}

/// A creator is a spinor. So the mean of G over a multiplet is that over any one of its states and its mirror image.
pub(super) fn images(plan: &SearchPlan, block: Block) -> Vec<Image> {
    let flips = matches!(plan.turns(), Turns::Flip | Turns::Multiplet) && block.parities.spin_flip.is_none();
    let partners = plan.labelled(block).partners.iter().cartesian_product(0..=usize::from(flips));
    partners
        .map(|(partner, flip)| Image { operation: partner.operation.clone(), is_flipped: flip == 1 })
        .collect()
}

/// The charges at which the vectors of a block are acted on.
pub(super) fn charges(plan: &SearchPlan, block: Block) -> hilbert::Charges {
    if plan.turns() == Turns::Multiplet { plan.charges(block) } else { plan.filling(block) }
}

/// Those of some states, which must hold all that each of their vectors stands for.
pub(super) fn batches(plan: &SearchPlan, search: &Search, states: &[&Found]) -> Vec<Batch> {
    let by_vector = states.iter().into_group_map_by(|state| (state.block, state.column));
    let batch = |block: Block| {
        let own = search.vectors.iter().filter(|vector| vector.block == block);
        let sources = own.filter_map(|vector| {
            let all = by_vector.get(&(block, vector.column))?;
            let plain = Found::unlabelled(block, vector.column, all[0].energy, all[0].residual);
            let psi =
                Component::new(plan, vector, &Found { twice_sz: charges(plan, block).twice_sz, ..plain });
            Some(Source { psi, energy: all[0].energy, count: all.len() as f64 })
        });
        Batch { images: images(plan, block), sources: sources.collect() }
    };
    let blocks = search.vectors.iter().map(|vector| vector.block).unique();
    blocks.map(batch).filter(|batch| !batch.sources.is_empty()).collect()
}
