//! Sums over the states of an ensemble, for whatever needs more than their energies.
//!
//! A small block gives its eigenstates. A large one gives e^(−βH/2) v for each start v of its [trace](triofm::krylov::trace),
//! whose sum of projectors is e^(−βH) on average. Work is handed out in tasks, whose numbers are added in a fixed order.

use std::borrow::Cow;
use std::sync::Arc;

use hilbert::{Result, World};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use triofm::{Vector, parallel};

use super::block::with_built;
use super::contrasts::Origin;
use super::cooling::{NEGLIGIBLE, TEMPERATURES_TOGETHER, cool};
use super::layout::{EnsembleBlock, ThermalPlan};
use super::run::{TOO_FEW_STEPS, overflow};
use super::sampler::{Sampler, spread};
use super::summand::{Numbers, Place, States, Summand, Weighted, Work};
use super::sums::Pilot;
use super::weights::Weights;
use crate::tasks::Turn;

/// A wave has so many tasks for each worker.
const WAVE: usize = 2;

/// How far the sums have come. A task's section of a checkpoint holds this, so its fields stay.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Progress<S> {
    /// The entries of each block, and whether it is diagonalized. With less memory a plan may have others, and then begins anew.
    blocks: Vec<(f64, bool)>,
    /// The block, the set of states in it, and the task on those that come next.
    next: [usize; 3],
    pub sums: S,
}

/// Makes a task's section of the progress.
type Wrap<'a, S, T> = &'a dyn Fn(Cow<'_, Progress<S>>) -> T;

struct Summation<'t, 'a, 'b, S: Summand> {
    turn: &'t mut Turn<'a, 'b>,
    summand: &'t S,
    ensemble: &'t ThermalPlan,
    progress: &'t mut Progress<S::Sums>,
    section: Wrap<'t, S::Sums, serde_json::Value>,
}

impl<S: Summand> Summation<'_, '_, '_, S> {
    fn world(&self) -> &'_ World {
        &self.turn.plan().resources.context.world
    }

    fn seeds(&self, block: usize) -> [u64; 2] {
        [self.turn.plan().settings.options.seed, block as u64]
    }

    /// Shows that this share of the next block is done, and offers a checkpoint.
    fn pause(&mut self, share: f64) -> Result<()> {
        let sizes = self.ensemble.blocks.iter().map(|member| member.entries);
        let done = sizes
            .clone()
            .enumerate()
            .map(|(k, size)| size * (self.progress.next[0] as f64 + share - k as f64).clamp(0.0, 1.0));
        self.turn.show(S::TITLE, done.sum::<f64>() / sizes.sum::<f64>());
        self.turn.pause(false, || ((self.section)(Cow::Borrowed(self.progress)), Vec::new()))
    }

    /// A run in every block tells what it weighs.
    fn pilots(&mut self) -> Result<Vec<Pilot>> {
        let (ensemble, most, [seed, _]) =
            (self.ensemble, self.turn.plan().settings.options.max_iterations, self.seeds(0));
        let mut pilots = Vec::new();
        while let Some(first) = ensemble.blocks.get(pilots.len()) {
            let look = |k: usize| {
                let (number, member) = (pilots.len() + k, ensemble.blocks[pilots.len() + k]);
                let (plan, sampled) =
                    (ensemble.plan_of(&member), EnsembleBlock { is_diagonalized: false, ..member });
                with_built(plan, &sampled, [seed, number as u64], |built| {
                    built.pilot::<f64>(ensemble.settings.coldest(), most)
                })
            };
            let runs = parallel::queued(
                (WAVE * first.pilots).min(ensemble.blocks.len() - pilots.len()),
                first.pilots,
                look,
            );
            pilots.extend(runs.into_iter().map(Pilot::Lanczos));
            self.pause(0.0)?;
        }
        Ok(pilots)
    }

    /// Does the tasks on the next sets of states, of so many in the block. Each set has at least one.
    fn run(&mut self, member: &EnsembleBlock, sets: Vec<(Origin, Work<'_>)>, all: usize) -> Result<()> {
        let tasks = sets.iter().flat_map(|(origin, work)| {
            work.iter().enumerate().map(move |(k, task)| (*origin, task, k + 1 == work.len()))
        });
        let (tasks, last) =
            (tasks.skip(self.progress.next[2]).collect_vec(), self.progress.next[1] + sets.len());
        for wave in tasks.chunks(WAVE * member.workers * self.world().size()) {
            // Ranks exchange plain numbers, and a task that has failed gives none.
            let encoded = |k: usize| {
                wave[k].1().map_or(Vec::new(), |mut numbers| {
                    numbers.values.extend([numbers.entries, f64::from(numbers.is_out_of_steps)]);
                    numbers.values
                })
            };
            let results =
                spread(self.world(), [member.workers, 1], 0..wave.len(), |all| all.map(encoded).collect());
            for (&(origin, _, ends_set), result) in wave.iter().zip(results) {
                let (values, &[entries, is_out_of_steps]) = result.split_last_chunk().ok_or_else(overflow)?;
                self.turn.count(entries);
                if is_out_of_steps > 0.0 {
                    self.turn.fall_short(TOO_FEW_STEPS);
                }
                self.summand.add(&mut self.progress.sums, origin, values)?;
                let [block, set, task] = self.progress.next;
                self.progress.next = if ends_set { [block, set + 1, 0] } else { [block, set, task + 1] };
            }
            self.pause(self.progress.next[1] as f64 / all as f64)?;
        }
        (self.progress.next[1], self.progress.next[2]) = (last, 0);
        Ok(())
    }

    fn diagonalize(
        &mut self,
        place: &Place<'_>,
        member: &EnsembleBlock,
        weights: &Weights<'_>,
    ) -> Result<()> {
        let (all, temperatures) =
            (place.built.eigenbasis(place.plan.system.energy_unit)?, &self.ensemble.settings.temperatures);
        let weighted = |(energy, x): (f64, Vec<f64>)| {
            let all = temperatures.iter().map(|&temperature| weights.of_state(member, energy, temperature));
            let weights = all.enumerate().filter(|weight| weight.1 > NEGLIGIBLE).collect_vec();
            (!weights.is_empty()).then(|| (energy, Weighted { x: Arc::new(Vector::from_slice(&x)), weights }))
        };
        let states = all.energies.into_iter().zip(all.vectors).filter_map(weighted).collect_vec();
        if states.is_empty() || self.progress.next[1] > 0 {
            return Ok(());
        }
        let work = self.summand.work(place, States::Eigenstates(states))?;
        self.run(member, vec![(Origin::Known, work)], 1)
    }

    fn sample(&mut self, place: &Place<'_>, sampler: &Sampler<'_>) -> Result<()> {
        let (summand, member, settings) = (self.summand, &sampler.member, &self.ensemble.settings);
        let basis = sampler.low_states::<f64>(place.built, &mut |_| self.pause(0.0))?;
        let chunks = settings.temperatures.len().div_ceil(TEMPERATURES_TOGETHER);
        let (block, all) = (self.progress.next[0], chunks * (basis.len() + settings.samples));
        while let first = self.progress.next[1]
            && first < all
        {
            let prepare = |k: usize| {
                let (start, chunk) = ((first + k) / chunks, (first + k) % chunks);
                let (cooled, run) = cool(place, sampler, place.built.start(&basis, start), chunk);
                let sample = start.checked_sub(basis.len());
                let origin = sample.map_or(Origin::Known, |number| Origin::Sample {
                    block,
                    number,
                    samples: settings.samples,
                });
                let (steps, mut work) = (run.alpha.len(), summand.work(place, States::Cooled(cooled))?);
                let (entries, is_out_of_steps) =
                    (2.0 * member.entries * steps as f64, steps == sampler.most_steps);
                work.push(Numbers { values: Vec::new(), entries, is_out_of_steps }.into_task());
                Ok((origin, work))
            };
            let sets = parallel::queued(member.workers.min(all - first), member.workers, prepare);
            self.run(member, sets.into_iter().collect::<Result<_>>()?, all)?;
        }
        Ok(())
    }
}

/// Completes the `progress` of a sum. `section` makes of it what the task stores in a checkpoint.
pub fn sum_states<S: Summand>(
    turn: &mut Turn<'_, '_>,
    (ensemble, summand): (&ThermalPlan, &S),
    progress: &mut Progress<S::Sums>,
    section: Wrap<'_, S::Sums, serde_json::Value>,
) -> Result<()> {
    let blocks = ensemble.blocks.iter().map(|member| (member.entries, member.is_diagonalized)).collect_vec();
    if progress.blocks != blocks {
        *progress = Progress { blocks, ..Progress::default() };
    } else if progress.next[0] == blocks.len() {
        return Ok(());
    }
    let (world, most_steps) =
        (&turn.plan().resources.context.world, turn.plan().settings.options.max_iterations);
    let mut summation = Summation { turn, summand, ensemble, progress, section };
    let pilots = summation.pilots()?;
    let weights = Weights::new(ensemble, &ensemble.settings, &pilots);
    let hottest = ensemble.settings.temperatures.iter().copied().fold(0.0, f64::max);
    for (number, &member) in ensemble.blocks.iter().enumerate().skip(summation.progress.next[0]) {
        let (plan, seeds) = (ensemble.plan_of(&member), summation.seeds(number));
        let sampling = weights.sampling(number, &pilots[number]).expect("every pilot is a run");
        if member.entries * weights.of_state(&member, sampling.floor, hottest) > NEGLIGIBLE {
            with_built(plan, &member, seeds, |built| {
                let is_flipped_too = ensemble.fillings[member.filling].replicas.len() > 1;
                let place = Place { plan, block: member.block, is_flipped_too, built };
                match member.is_diagonalized {
                    true => summation.diagonalize(&place, &member, &weights),
                    false => summation.sample(
                        &place,
                        &Sampler { ensemble, weights: &weights, world, member, sampling, seeds, most_steps },
                    ),
                }
            })?;
        }
        summation.progress.next = [number + 1, 0, 0];
    }
    summation.turn.end_stage();
    Ok(())
}
