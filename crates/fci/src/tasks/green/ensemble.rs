//! The states of an ensemble that weigh enough, one block after another.

use std::sync::Arc;

use hilbert::Result;
use itertools::Itertools;
use triofm::parallel;
use triofm::{Grading, Vector};

use super::pilots::Pilot;
use super::sources::{Batch, batches};
use crate::plan::CACHE_SHARE;
use crate::solve::{Eigenvector, Found, Search};
use crate::tasks::Turn;
use crate::{Block, SearchPlan};

const NAME: &str = "ensemble";
/// A block gives at most so many vectors, unless it is small enough to be diagonalized.
const MAX_COLUMNS: usize = 1000;
const MOST_WHOLE: f64 = 5000.0;
/// A block is diagonalized if it has at most so many entries, or at most so many for each vector that is wanted.
const ALWAYS_WHOLE: f64 = 128.0;
const ENTRIES_A_VECTOR: f64 = 40.0;
/// If a block is certain to need more vectors than fit, the result cannot converge. It then takes only so many.
const HOPELESS_COLUMNS: usize = 16;
/// The residual of the lightest states, in the unit for levels.
const LOOSEST: f64 = 1e-4;
/// The pilots may overrate the partition function by this factor.
const OVERRATED: f64 = 16.0;
/// The pilots of blocks with up to so many entries go side by side.
const SMALL: f64 = 1e6;
/// An earlier vector is a guess if it lies so many times the temperature below the ceiling. One that ended above could
/// end the solve before the column of noise has looked for new states.
const SAFE_DEPTH: f64 = 3.0;

pub(super) struct Ensemble<'a> {
    /// It has every block.
    pub plan: &'a SearchPlan,
    pub ground: f64,
    pub temperature: f64,
    /// That of the heaviest states.
    pub residual: f64,
    /// The runs take so much memory beside the states.
    pub run_bytes: f64,
}

/// The states of a block below a ceiling.
pub(super) struct Taken {
    pub batches: Vec<Batch>,
    /// A bound on the weight of the others.
    pub left_out: f64,
    /// If not all would fit, those from this energy on are missing.
    pub cut: Option<f64>,
    pub held_bytes: f64,
}

impl Ensemble<'_> {
    pub fn weight(&self, energy: f64) -> f64 {
        if self.temperature > 0.0 { ((self.ground - energy) / self.temperature).exp() } else { 0.0 }
    }

    /// An energy above which all states together weigh less than `allowed`, however they lie.
    fn far(&self, allowed: f64) -> f64 {
        let plan = self.plan;
        let states =
            |&block: &Block| plan.entries(block) * (plan.copies(block) * plan.most_turns(block)) as f64;
        self.ground + self.temperature * (10.0 * plan.blocks.iter().map(states).sum::<f64>() / allowed).ln()
    }

    /// The pilot of each block, the lowest first. The states may leave out this share of the weight.
    pub fn pilots(
        &self,
        turn: &mut Turn<'_, '_>,
        share: f64,
        pause: &dyn Fn(&mut Turn<'_, '_>) -> Result<()>,
    ) -> Result<Vec<Pilot>> {
        let (plan, energies, mut pilots) = (self.plan, [self.ground, self.far(share)], Vec::new());
        let is_small = |block: &&Block| plan.resources.ranks == 1 && plan.entries(**block) <= SMALL;
        while let Some(left @ [_, ..]) = plan.blocks.get(pilots.len()..) {
            let wave =
                &left[..left.iter().take(4 * plan.resources.threads).take_while(is_small).count().max(1)];
            let pilot = |k: usize| Pilot::new(plan, wave[k], energies, self.temperature);
            let workers = (plan.room_ahead() / (40.0 * SMALL)) as usize + 1;
            pilots.extend(parallel::queued(wave.len(), workers.min(plan.resources.threads), pilot));
            turn.show("ensemble pilots", pilots.len() as f64 / plan.blocks.len() as f64);
            pause(turn)?;
        }
        turn.end_stage();
        pilots.sort_by(|a, b| a.lowest().total_cmp(&b.lowest()));
        Ok(pilots)
    }

    /// The partition function is at least this.
    pub fn least_partition(&self, pilots: &[Pilot]) -> f64 {
        let least =
            pilots.iter().map(|pilot| pilot.least_weight(|energy| self.weight(energy.max(self.ground))));
        (least.sum::<f64>() / OVERRATED).max(1.0)
    }

    /// The least energy above which the states weigh no more than is `allowed`.
    pub fn ceiling(&self, pilots: &[Pilot], allowed: f64) -> f64 {
        let above =
            |ceiling| pilots.iter().map(|pilot| pilot.weight_above(ceiling, |e| self.weight(e))).sum::<f64>();
        let halve = |[low, high]: [f64; 2], _| {
            let middle = 0.5 * (low + high);
            if above(middle) > allowed { [middle, high] } else { [low, middle] }
        };
        (0..20).fold([self.ground, self.far(allowed)], halve)[1]
    }

    fn of_block(&self, block: Block, ceiling: f64, columns: usize) -> SearchPlan {
        let mut plan = self.plan.of_block(block, ceiling, columns);
        let (options, temperature) = (&mut plan.settings.options, self.temperature.max(f64::MIN_POSITIVE));
        options.grading = Some(Grading { residual: self.residual, floor: self.ground, temperature });
        options.tolerance = options.tolerance.max(LOOSEST * plan.system.level_unit());
        let entries = self.plan.entries(block);
        plan.settings.takes_all = columns as f64 == self.plan.states_in(block) && entries <= MOST_WHOLE;
        plan
    }

    /// The most columns that fit, up to those that are `wanted`.
    fn fitting(&self, block: Block, wanted: usize) -> usize {
        let all = self.plan.states_in(block) as usize;
        let fits = |&columns: &usize| {
            let plan = self.of_block(block, self.ground, columns);
            plan.working_bytes().max(plan.held_bytes(block) + self.run_bytes) <= plan.resources.limit()
        };
        let is_whole = wanted >= all && self.plan.entries(block) <= MOST_WHOLE;
        let most = if is_whole { all } else { wanted.min(all).min(MAX_COLUMNS) };
        std::iter::successors(Some(most), |&columns| Some(columns * 3 / 4).filter(|&fewer| fewer > 0))
            .find(fits)
            .unwrap_or(1)
    }

    fn first_columns(&self, pilot: &Pilot, ceiling: f64) -> usize {
        let (entries, is_alone) = (self.plan.entries(pilot.block), self.plan.resources.ranks == 1);
        let pays_whole =
            entries <= ALWAYS_WHOLE.max(ENTRIES_A_VECTOR * pilot.usual_below(ceiling)).min(MOST_WHOLE);
        let likely = pilot
            .most_below(ceiling)
            .min(8.0 + 4.0 * pilot.usual_below(ceiling) + (entries / 100.0).min(24.0));
        let wanted = if pays_whole && is_alone { usize::MAX } else { likely as usize + 1 };
        let most = self.fitting(pilot.block, wanted);
        if pilot.least_below(ceiling) > most as f64 && (most as f64) < self.plan.states_in(pilot.block) {
            most.min(HOPELESS_COLUMNS)
        } else {
            most
        }
    }

    /// What a block is known by from one problem to the next.
    fn description(&self, block: Block) -> String {
        let subspace = self.plan.sector(block).subspace(self.plan.charges(block));
        format!("{:?} {:?}", block.spin, subspace.map(|subspace| subspace.description()))
    }

    /// Those of some vectors that lie well below the ceiling, as the first columns of a solve.
    fn guesses(&self, block: Block, vectors: Vec<Arc<Vector<f64>>>, ceiling: f64) -> Vec<Eigenvector> {
        let is_deep = |x: &Arc<Vector<f64>>| {
            let (h, mut y) = (self.plan.hamiltonian(block), Vector::zeros(x.len()));
            h.apply(x, &mut y);
            h.world().dot(x, &y) < ceiling - SAFE_DEPTH * self.temperature
        };
        let deep = vectors.into_iter().filter(is_deep).enumerate();
        deep.map(|(column, entries)| Eigenvector { block, column, entries }).collect()
    }

    /// Solves a block, which is one of so many, with more and more columns until they reach the ceiling or the memory.
    pub fn take(
        &self,
        turn: &mut Turn<'_, '_>,
        pilot: &Pilot,
        ceiling: f64,
        [number, all]: [usize; 2],
    ) -> Result<Taken> {
        let (block, name) = (pilot.block, format!("{NAME} {}/{all}", number + 1));
        let left_out = |ceiling: f64| pilot.weight_above(ceiling, |energy| self.weight(energy));
        let remembered = turn.run.search.remembered.as_mut();
        let mut earlier = remembered.and_then(|all| all.remove(&self.description(block))).unwrap_or_default();
        if pilot.floor >= ceiling {
            return Ok(Taken {
                batches: Vec::new(),
                left_out: left_out(ceiling),
                cut: None,
                held_bytes: 0.0,
            });
        }
        let mut columns = self.first_columns(pilot, ceiling);
        let is_hopeless = pilot.least_below(ceiling) > columns as f64;
        loop {
            let mut plan = self.of_block(block, ceiling, columns);
            earlier.truncate(if plan.is_diagonalized(block) { 0 } else { columns - 1 });
            let guesses = self.guesses(block, earlier, ceiling);
            plan.settings.options.expected = guesses.len() + 1;
            let (plan, search) = turn.run.solve_further(&name, plan, guesses)?;
            let cut = cut(&plan, &search);
            earlier = search.vectors.iter().filter(|x| x.block == block).map(|x| x.entries.clone()).collect();
            let more = cut.filter(|_| !is_hopeless).map_or(columns, |_| self.fitting(block, 3 * columns));
            turn.count_further(&plan, &search);
            if more > columns && turn.is_converged() {
                columns = more;
                continue;
            }
            turn.run.search.keep_further(
                &name,
                &plan,
                &Search { effort: Default::default(), ..search.states() },
            );
            self.remember(turn, block, earlier);
            let states =
                search.found.iter().filter(|state| cut.is_none_or(|cut| state.energy < cut)).collect_vec();
            let is_whole = states.len() as f64 == plan.state_count();
            return Ok(Taken {
                batches: batches(&plan, &search, &states),
                left_out: if is_whole { 0.0 } else { left_out(cut.unwrap_or(ceiling)) },
                cut,
                held_bytes: plan.of_block(block, ceiling, 1).held_bytes(block)
                    + search.arrays().map(size_of_val).sum::<usize>() as f64,
            });
        }
    }

    fn remember(&self, turn: &mut Turn<'_, '_>, block: Block, vectors: Vec<Arc<Vector<f64>>>) {
        let room = CACHE_SHARE * self.plan.resources.limit();
        if let Some(all) =
            turn.run.search.remembered.as_mut().filter(|_| self.plan.entries(block) > ALWAYS_WHOLE)
        {
            let words: usize = all.values().flatten().chain(&vectors).map(|x| x.len()).sum();
            all.extend((8.0 * words as f64 <= room).then(|| (self.description(block), vectors)));
        }
    }

    /// Takes the states of a block out of the checkpoints, once its runs are done.
    pub fn release(turn: &mut Turn<'_, '_>) {
        turn.run.search.further.retain(|name, _| !name.starts_with(NAME));
    }
}

/// If a search has used all of its columns, it has every state only below this energy.
fn cut(plan: &SearchPlan, search: &Search) -> Option<f64> {
    let is_last = |state: &&Found| {
        state.column + 1 == plan.columns(state.block)
            && (plan.columns(state.block) as f64) < plan.states_in(state.block)
    };
    let is_full = search.found.len() == plan.wanted() && (plan.wanted() as f64) < plan.state_count();
    let last = search.found.iter().find(is_last).or(search.found.last().filter(|_| is_full))?;
    // The lowest level counts, even if it is all that there is room for.
    Some(last.level(plan).start().max(*search.found[0].level(plan).end()))
}
