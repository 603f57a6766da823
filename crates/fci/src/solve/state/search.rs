//! The queue of blocks, and the states that they have given.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Instant;

use hilbert::{Basis, Error, ErrorKind, Result};
use triofm::Vector;

use super::levels::Found;
use super::names::Numbering;
use super::report::{Effort, Shortfall, Trace};
use super::suspended::{Section, Suspended};
use crate::plan::Enforcement;
use crate::{Block, SearchPlan};

/// Levels that lie this near each other, in the model's unit, are a cluster.
pub const CLUSTER: f64 = 1e-3;
/// An energy is taken to be exact to r² over this gap, in the same unit.
pub const USUAL_GAP: f64 = 1e-2;
/// The largest residual of a state over its distance from any other.
pub const ORDERED: f64 = 0.1;

/// The vector of a state that was found.
#[derive(Clone, Debug)]
pub struct Eigenvector {
    pub block: Block,
    pub column: usize,
    pub entries: Arc<Vector<f64>>,
}

impl Eigenvector {
    /// This process's part of the vector, which a checkpoint may have cut differently; `None` if it
    /// is not a vector of this sector. Collective.
    pub fn part_for(&self, h: &dyn Basis) -> Option<Arc<Vector<f64>>> {
        let mut lengths = [self.entries.len() as f64, h.reals() as f64];
        h.world().sum(&mut lengths);
        let recut =
            || h.world().recut(&self.entries, h.reals()).map_or_else(|| self.entries.clone(), Arc::new);
        (lengths[0] == lengths[1]).then(recut)
    }

    pub fn is_of(&self, state: &Found) -> bool {
        (self.block, self.column) == (state.block, state.column)
    }
}

/// The states of one block that lie below its ceilings.
#[derive(Default)]
pub struct Solved {
    pub states: Vec<Found>,
    pub vectors: Vec<Vector<f64>>,
    /// The block's next state lies near this energy, if the solver has seen it.
    pub next_energy: Option<f64>,
    pub shortfall: Option<Shortfall>,
    /// Whether a state mixes total spins in a way that its ⟨S²⟩ does not show.
    pub hides_spins: bool,
    pub significant_entries: Option<usize>,
}

/// What makes a solve stand that began from guesses.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trust {
    /// A second start must confirm it.
    #[default]
    SecondStart,
    /// They are states of this very H.
    Same,
    /// Nothing: the caller wants the states that they lead to, and checks for lower ones itself.
    Followed,
}

#[derive(Default)]
pub struct Search {
    /// The blocks still to solve; `None` before the search has begun.
    pub queue: Option<VecDeque<Block>>,
    pub finished: usize,
    /// The blocks whose pilots are still to run, before any block is solved.
    pub pilots: VecDeque<Block>,
    /// Upper bounds on the lowest energies of blocks that are not solved yet.
    pub bounds: Vec<(Block, Vec<f64>)>,
    /// The ceilings of the blocks that may be solved side by side.
    pub frozen: Vec<(Block, Vec<f64>)>,
    /// For the first block of the queue, once it has begun.
    pub enforcement: Option<Enforcement>,
    /// The lowest states so far, in their final order.
    pub found: Vec<Found>,
    /// These states were displaced from the list, and lie near it.
    pub displaced: Vec<Found>,
    /// For each block, about where its first state lies that was not solved.
    pub next_energies: Vec<(Block, f64)>,
    /// Whether states that tie with the last ones may have passed unseen.
    pub lacks_ties: bool,
    /// The residual that close levels have asked for.
    pub resolution: Option<f64>,
    /// The blocks that have been solved to it.
    pub sharpened: Vec<Block>,
    /// The vectors of the found states, if the plan keeps them.
    pub vectors: Vec<Eigenvector>,
    /// Those of an earlier solution, until their block is solved.
    pub guesses: Vec<Eigenvector>,
    pub trust: Trust,
    /// The blocks of that solution's states.
    pub leading: Vec<Block>,
    /// A block whose solve began from a guess.
    pub unconfirmed: Option<Block>,
    pub history: Vec<Trace>,
    pub effort: Effort,
    pub shortfall: Option<Shortfall>,
    /// See [`triofm::Solution::significant_entries`].
    pub significant_entries: Option<usize>,
    /// Whether it has left a plan for sparse storage for the dense one that goes with it.
    pub finishes_densely: bool,
    /// The eigensolver's state from a checkpoint, until it takes that back.
    pub suspended: Option<Suspended>,
    /// What the tasks have stored, by their names.
    pub sections: BTreeMap<String, Section>,
    /// The searches of other problems that this one needs, as far as they have come.
    pub further: BTreeMap<String, Search>,
    /// The vectors that tasks keep for the next problem, by the block that they lie in. It is `None` unless the caller
    /// has asked for that. No checkpoint holds them.
    pub remembered: Option<BTreeMap<String, Vec<Arc<Vector<f64>>>>>,
    pub numbering: Numbering,
    pub clock: Option<Instant>,
    /// Whether its energies are those of the whole H, as they are in a search that began before format 5.
    pub keeps_offset: bool,
}

impl Search {
    pub fn seconds(&self) -> f64 {
        self.effort.total_seconds + self.clock.map_or(0.0, |clock| clock.elapsed().as_secs_f64())
    }

    /// A search that begins anew in the other storage, with the work so far on its account.
    pub fn change_storage(&mut self) {
        let Self { history, effort, clock, finishes_densely, keeps_offset, .. } = std::mem::take(self);
        *self = Self {
            history,
            effort,
            clock,
            finishes_densely: !finishes_densely,
            keeps_offset,
            ..Self::default()
        };
    }

    /// Every block that it mentions.
    pub fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Block> {
        let states = self.found.iter_mut().chain(&mut self.displaced).map(|state| &mut state.block);
        let vectors = self.vectors.iter_mut().chain(&mut self.guesses).map(|vector| &mut vector.block);
        let listed = self.queue.iter_mut().flatten().chain(&mut self.sharpened).chain(&mut self.leading);
        listed
            .chain(&mut self.pilots)
            .chain(self.bounds.iter_mut().chain(&mut self.frozen).map(|energies| &mut energies.0))
            .chain(&mut self.unconfirmed)
            .chain(self.next_energies.iter_mut().map(|next| &mut next.0))
            .chain(states)
            .chain(vectors)
    }

    /// Gives the blocks of a stored search the numbers that this plan has for their sectors.
    pub fn renumber(&mut self, plan: &SearchPlan) -> Result<()> {
        let Numbering::Stored(names) = std::mem::take(&mut self.numbering) else { return Ok(()) };
        let numbers: BTreeMap<_, _> =
            names.iter().filter_map(|(&was, name)| Some((was, name.find_in(plan, was)?))).collect();
        // What a previous point has left is only a hint, and may be of sectors that this one lacks.
        self.leading.retain(|block| numbers.contains_key(&block.sector));
        self.guesses.retain(|guess| numbers.contains_key(&guess.block.sector));
        let lacking = || {
            Error::new(ErrorKind::Input, "the checkpoint has a sector that this version does not store so")
        };
        self.blocks_mut().try_for_each(|block| {
            numbers.get(&block.sector).map(|&now| block.sector = now).ok_or_else(lacking)
        })
    }

    pub fn arrays(&self) -> impl Iterator<Item = &[f64]> {
        self.vectors.iter().chain(&self.guesses).map(|vector| &**vector.entries)
    }

    /// The found and the displaced states in a range of energies.
    pub fn level<'a>(&'a self, plan: &SearchPlan, energies: &RangeInclusive<f64>) -> Vec<&'a Found> {
        self.found
            .iter()
            .chain(&self.displaced)
            .filter(|state| energies.contains(&state.standing(plan).0))
            .collect()
    }

    /// For each column of a block, the energy above which it would not be among the wanted states.
    /// Ties pass, since they may have a lower spin.
    pub fn ceilings(&self, plan: &SearchPlan, block: Block) -> Vec<f64> {
        if let Some((_, frozen)) = self.frozen.iter().find(|frozen| frozen.0 == block) {
            return frozen.clone();
        }
        let group = plan.group(block, 0);
        let found = self.found.iter().filter(|state| plan.group(state.block, state.partner) == group);
        let mut rivals: Vec<f64> = found.map(|state| state.highest(plan) + state.blur(plan)).collect();
        for (other, bounds) in self.bounds.iter().filter(|bounds| bounds.0 != block) {
            let copies = (0..plan.copies(*other)).filter(|&partner| plan.group(*other, partner) == group);
            rivals.extend(bounds.repeat(copies.count() * plan.least_turns(*other)));
        }
        if !self.bounds.is_empty() {
            rivals.sort_by(f64::total_cmp);
        }
        let window = plan.settings.window.as_ref().map_or(f64::INFINITY, |window| window.ceiling);
        let displaced = |column: usize| {
            rivals.get((plan.wanted() - 1).saturating_sub(column * plan.copies_in_group(block)))
        };
        (0..plan.columns(block))
            .map(|column| displaced(column).map_or(window, |rival| rival.min(window)))
            .collect()
    }

    /// The number of a block's states that lie below their `ceilings` for certain, if a pilot has looked.
    pub fn certain_states(&self, block: Block, ceilings: &[f64]) -> Option<usize> {
        let (_, bounds) = self.bounds.iter().find(|bounds| bounds.0 == block)?;
        Some(bounds.iter().zip(ceilings).take_while(|(bound, ceiling)| bound < ceiling).count())
    }

    /// Forgets what these blocks have given, and queues them.
    pub fn solve_again(&mut self, blocks: Vec<Block>) {
        self.found.retain(|state| !blocks.contains(&state.block));
        self.displaced.retain(|state| !blocks.contains(&state.block));
        self.next_energies.retain(|next| !blocks.contains(&next.0));
        self.vectors.retain(|vector| !blocks.contains(&vector.block));
        self.queue = Some(blocks.into());
    }

    /// The same states with no work on its account, for a caller that goes on from them.
    pub fn states(&self) -> Self {
        Self {
            queue: Some(VecDeque::new()),
            found: self.found.clone(),
            displaced: self.displaced.clone(),
            next_energies: self.next_energies.clone(),
            resolution: self.resolution,
            sharpened: self.sharpened.clone(),
            vectors: self.vectors.clone(),
            keeps_offset: self.keeps_offset,
            ..Self::default()
        }
    }

    pub fn accept(&mut self, plan: &SearchPlan, block: Block, solved: Solved) {
        self.shortfall = self.shortfall.take().or(solved.shortfall);
        let counts = self.significant_entries.into_iter().chain(solved.significant_entries);
        self.significant_entries = counts.reduce(|a, b| a + b);
        self.next_energies.extend(solved.next_energy.map(|energy| (block, energy)));
        self.displaced.extend(super::levels::merge(&mut self.found, solved.states, plan));
        let highest = self.found.last().map_or(f64::INFINITY, |last| *last.level(plan).end());
        self.displaced
            .retain(|state| *state.level(plan).start() <= highest + CLUSTER * plan.system.energy_unit);
        if plan.keeps_vectors() {
            let vectors = solved.vectors.into_iter().map(Arc::new).enumerate();
            self.vectors.extend(vectors.map(|(column, entries)| Eigenvector { block, column, entries }));
            self.vectors.retain(|vector| self.found.iter().any(|state| vector.is_of(state)));
        }
    }
}
