//! The levels of a diagonal H, such as that of the atomic limit. They can be huge, and need no eigensolver.

use std::ops::RangeInclusive;

use hilbert::Hamiltonian;
use itertools::Itertools;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use triofm::Vector;

use super::lowest::{CHUNK, diagonal_chunk, lowest_entries};
use crate::solve::state::Solved;
use crate::solve::{Found, Run};
use crate::{Block, SearchPlan};

fn reals_per_entry(h: &dyn Hamiltonian) -> usize {
    1 + usize::from(h.is_complex())
}

/// This process's part of the diagonal.
fn diagonal(h: &dyn Hamiltonian) -> impl Iterator<Item = f64> {
    (0..h.rows().len().div_ceil(CHUNK)).flat_map(|chunk| diagonal_chunk(h, chunk))
}

/// Whether the entries of a block's vectors are its eigenstates, as one product with noise shows. Collective.
fn is_diagonal(plan: &SearchPlan, block: Block, h: &dyn Hamiltonian) -> bool {
    if plan.is_constrained(block) {
        return false;
    }
    let (mut rng, mut x) = (ChaCha8Rng::seed_from_u64(0), Vector::<f64>::zeros(h.reals()));
    x.iter_mut().for_each(|x| *x = rng.random_range(-1.0..1.0));
    let mut y = Vector::zeros(h.reals());
    h.apply(&x, &mut y);
    let energies = diagonal(h).flat_map(|energy| std::iter::repeat_n(energy, reals_per_entry(h)));
    let size = plan.sector(block).norm_bound().unwrap_or(0.0).max(plan.system.energy_unit);
    let is_mixed = |((x, y), energy): ((&f64, &f64), f64)| {
        (y - energy * x).abs() > 8.0 * f64::EPSILON * (energy.abs() + size)
    };
    !h.world().any(x.iter().zip(y.iter()).zip(energies).any(is_mixed))
}

impl SearchPlan {
    /// The number of its states in a range of energies, if H is diagonal in every block. Collective.
    pub(crate) fn count_if_diagonal(&self, energies: &RangeInclusive<f64>) -> Option<usize> {
        let count = |&block: &Block| {
            let h = Some(self.hamiltonian(block)).filter(|h| is_diagonal(self, block, &**h))?;
            let mut count = [diagonal(&*h).filter(|energy| energies.contains(energy)).count() as f64];
            h.world().sum(&mut count);
            Some(count[0] as usize * self.copies(block) * self.least_turns(block))
        };
        self.blocks.iter().map(count).sum()
    }
}

impl Run<'_> {
    /// A block's states without their labels, if its H is diagonal.
    pub(crate) fn solve_if_diagonal(&self, block: Block, h: &dyn Hamiltonian) -> Option<Solved> {
        let plan = Some(self.plan).filter(|plan| is_diagonal(plan, block, h))?;
        let lowest = lowest_entries(h, plan.columns(block)).into_iter();
        let ceilings = self.search.ceilings(plan, block);
        let wanted = lowest.zip(ceilings).take_while(|((energy, _), ceiling)| energy < ceiling).collect_vec();
        let unit_vector = |entry: usize| {
            let mut x = Vector::zeros(h.reals());
            if h.rows().contains(&entry) {
                x[(entry - h.rows().start) * reals_per_entry(h)] = 1.0;
            }
            x
        };
        let state = |(column, &((energy, _), _))| Found::unlabelled(block, column, energy, 0.0);
        Some(Solved {
            states: wanted.iter().enumerate().map(state).collect(),
            vectors: wanted.iter().map(|((_, entry), _)| unit_vector(*entry)).collect(),
            ..Solved::default()
        })
    }
}
