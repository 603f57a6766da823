//! The road through the blocks of an ensemble, in batches between which a checkpoint can be taken.
//!
//! Threads and processes take whole runs, and results are added in a fixed order, so their number changes no bit.

use std::ops::Range;

use bytemuck::{Pod, cast_slice};
use hilbert::{Error, ErrorKind, Observable, Result, World};
use itertools::Itertools;
use triofm::krylov::lanczos::{Coefficients, Product};
use triofm::krylov::trace::Node;
use triofm::lanes::Real;
use triofm::parallel::{self, Parallel};

use super::averages::{Averaging, Thermodynamics};
use super::block::{Built, Stream, with_built};
use super::layout::{EnsembleBlock, ThermalPlan};
use super::sums::{PartialSums, Pilot, Sums};
use super::weights::{Sampling, Weights};
use crate::plan::Sites;
use crate::solve::Shifted;
use crate::tasks::Turn;

pub(crate) const TOO_FEW_STEPS: &str = "not converged: the thermodynamics need more than `max_iterations` steps in a run; \
                                        raise that, or the lowest of the `temperatures`";

/// A standard error counts this share of the most that `f32` can move an energy.
const USUAL_SHARE_OF_ROUNDING: f64 = 0.3;
/// The entries of the runs that one worker takes in a batch, which last some tenths of a second.
const BATCH_ENTRIES: f64 = 2e6;
/// One worker pilots at most so many blocks in a batch.
const BATCH_BLOCKS: usize = 4;

/// The result of every task, on every process. One worker does so many tasks `together`. Collective.
fn spread<T: Pod + Send>(
    world: &World,
    [workers, together]: [usize; 2],
    tasks: Range<usize>,
    batch: impl Fn(Range<usize>) -> Vec<Vec<T>> + Sync,
) -> Vec<Vec<T>> {
    let batches = cut(tasks.clone(), together).collect_vec();
    let own = batches.iter().skip(world.rank()).step_by(world.size()).collect_vec();
    let mut done = parallel::queued(own.len(), workers, |k| batch(own[k].clone())).into_iter().flatten();
    let shared = |k: usize| {
        let holder = k / together % world.size();
        let mut result = if holder == world.rank() { done.next().unwrap_or_default() } else { Vec::new() };
        world.broadcast(holder, &mut result);
        result
    };
    (0..tasks.len()).map(shared).collect()
}

/// Consecutive ranges of this size.
fn cut(all: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    all.clone().step_by(size).map(move |first| first..all.end.min(first + size))
}

struct Summation<'t, 'a, 'b> {
    turn: &'t mut Turn<'a, 'b>,
    ensemble: &'t ThermalPlan,
    world: &'t World,
    sums: PartialSums,
    stage: Stage,
}

/// The pilots or the samples, whose work is counted in entries of products.
#[derive(Default)]
struct Stage {
    title: &'static str,
    done: f64,
    all: f64,
}

impl Summation<'_, '_, '_> {
    fn most_steps(&self) -> usize {
        self.turn.plan().settings.options.max_iterations
    }

    fn seeds(&self, block: usize) -> [u64; 2] {
        [self.turn.plan().settings.options.seed, block as u64]
    }

    /// Is told the steps of a run before that is kept. If it was cut short, a job with more `max_iterations` goes on from here.
    fn admit(&mut self, steps: usize) -> Result<()> {
        if steps >= self.most_steps() && self.turn.is_converged() {
            self.pause(true)?;
            self.turn.fall_short(TOO_FEW_STEPS);
        }
        Ok(())
    }

    fn pause(&mut self, is_out_of_steps: bool) -> Result<()> {
        self.turn.pause(is_out_of_steps, || (&self.sums, Vec::new()))
    }

    fn advance(&mut self, work: f64) -> Result<()> {
        self.stage.done += work;
        self.turn.show(self.stage.title, self.stage.done / self.stage.all);
        self.pause(false)
    }

    /// Takes the first look at every block.
    fn pilot(&mut self) -> Result<()> {
        let blocks = &self.ensemble.blocks;
        // A run takes about a hundred products, and a diagonalization as long as one for each 300 elements.
        let cost = |member: &EnsembleBlock| {
            member.entries * if member.is_diagonalized { member.entries.powi(2) / 300.0 } else { 100.0 }
        };
        let done = blocks.iter().take(self.sums.pilots.len()).map(cost).sum();
        self.stage = Stage { title: "thermal pilots", done, all: blocks.iter().map(cost).sum() };
        while let Some(first) = Some(self.sums.pilots.len()).filter(|&first| first < blocks.len()) {
            let each = (BATCH_ENTRIES / blocks[first].entries).clamp(1.0, BATCH_BLOCKS as f64) as usize;
            let batch = first..blocks.len().min(first + each * blocks[first].workers * self.world.size());
            for (member, pilot) in blocks[first..].iter().zip(self.pilots_of(batch.clone())?) {
                let products =
                    if let Pilot::Lanczos(run) = &pilot { run.alpha.len() as f64 } else { member.entries };
                self.turn.count(member.entries * products);
                self.sums.pilots.push(pilot);
            }
            self.advance(blocks[batch].iter().map(cost).sum())?;
        }
        self.turn.end_stage();
        Ok(())
    }

    fn pilots_of(&mut self, batch: Range<usize>) -> Result<Vec<Pilot>> {
        let (ensemble, most, [seed, _]) = (self.ensemble, self.most_steps(), self.seeds(0));
        let (parts, coldest) = (&ensemble.blocks[batch.clone()], ensemble.settings.coldest());
        // Ranks exchange plain numbers, so a Lanczos run travels as rows of α, β and its weight.
        let look = |number: usize| {
            let (member, plan) = (&ensemble.blocks[number], ensemble.plan_of(&ensemble.blocks[number]));
            with_built(plan, member, [seed, number as u64], |built| {
                let run = match member {
                    EnsembleBlock { is_diagonalized: true, .. } => {
                        return built
                            .diagonalize(plan.system.energy_unit)
                            .into_iter()
                            .map(<[f64; 3]>::from)
                            .collect();
                    }
                    EnsembleBlock { is_single: true, .. } => built.pilot::<f32>(coldest, most),
                    _ => built.pilot::<f64>(coldest, most),
                };
                run.alpha.iter().zip(&run.beta).map(|(&alpha, &beta)| [alpha, beta, run.weight]).collect()
            })
        };
        let workers = parts.iter().map(|member| member.workers).min().unwrap_or(1);
        let all = spread(self.world, [workers, 1], batch, |numbers| numbers.map(look).collect());
        let pilot = |(member, rows): (&EnsembleBlock, Vec<[f64; 3]>)| {
            if rows.is_empty() || !rows.as_flattened().iter().all(|x| x.is_finite()) {
                return Err(overflow());
            } else if member.is_diagonalized {
                return Ok(Pilot::Diagonalized(rows.into_iter().map(Node::from).collect()));
            }
            self.admit(rows.len())?;
            let [alpha, beta] = [0, 1].map(|k| rows.iter().map(|row| row[k]).collect());
            Ok(Pilot::Lanczos(Coefficients { weight: rows[0][2], alpha, beta }))
        };
        parts.iter().zip(all).map(pilot).collect()
    }

    /// The runs from the low states of a block, and then those from its samples.
    fn sample<'h, R: Real>(
        &mut self,
        built: &Built<'h>,
        member: &EnsembleBlock,
        sampling: &Sampling,
        weights: &Weights<'_>,
    ) -> Result<Vec<Vec<Node>>>
    where
        Shifted<'h>: Product<R>,
    {
        let (space, most) = (built.space::<R>(), self.most_steps());
        let each =
            (BATCH_ENTRIES / member.entries / member.together as f64).max(1.0) as usize * member.together;
        let batches = |all: Range<usize>| cut(all, each * member.workers * self.world.size());
        let cost = member.entries * sampling.steps as f64;
        // A checkpoint that holds all runs of the block needs no basis.
        let is_complete = self.sums.runs.len() == sampling.deflated + self.ensemble.settings.samples;
        let mut basis = Vec::new();
        for batch in batches(0..sampling.deflated).filter(|_| !is_complete) {
            let noise = |k| space.noise(&mut built.random(Stream::LowState(k)));
            let low = |all: Range<usize>| space.filter(all.par_map(noise), sampling.damped, sampling.degree);
            spread(self.world, [member.workers, member.together], batch.clone(), low)
                .into_iter()
                .for_each(|x| space.extend(&mut basis, x));
            self.advance(cost * batch.len() as f64)?;
        }
        let words = basis.iter().flat_map(|x| cast_slice::<R, u32>(x));
        let checksum = words.fold(0, |sum: u64, &word| sum.rotate_left(5) ^ u64::from(word));
        if !is_complete && std::mem::replace(&mut self.sums.basis, checksum) != checksum {
            self.sums.runs.clear();
        }
        let kept = self.sums.runs.len();
        self.stage.done += cost * (kept + usize::from(is_complete) * sampling.deflated) as f64;
        for batch in batches(kept..basis.len() + self.ensemble.settings.samples) {
            let sample = |k: usize| space.sample(&mut built.random(Stream::Sample(k - basis.len())), &basis);
            let start = |k: usize| basis.get(k).cloned().unwrap_or_else(|| sample(k));
            let is_done = |run: &Coefficients| weights.is_enough(member, sampling.floor, run);
            let run = |all: Range<usize>| {
                space.runs(all.par_map(start), most, &is_done).into_iter().map(|run| run.1).collect()
            };
            let runs = spread(self.world, [member.workers, member.together], batch.clone(), run);
            runs.iter().try_for_each(|nodes| self.admit(nodes.len()))?;
            self.sums.runs.extend(runs);
            self.advance(cost * batch.len() as f64)?;
        }
        let runs = std::mem::take(&mut self.sums.runs);
        let products = sampling.deflated * sampling.degree + runs.iter().map(Vec::len).sum::<usize>();
        self.turn.count(member.entries * products as f64);
        Ok(runs)
    }

    fn sum(&mut self, weights: &Weights<'_>, pilots: &[Pilot]) -> Result<()> {
        let (ensemble, settings) = (self.ensemble, &self.ensemble.settings);
        let ways: Vec<_> =
            pilots.iter().enumerate().par_map(|(number, pilot)| weights.sampling(number, pilot));
        let cost = |(member, way): (&EnsembleBlock, &Option<Sampling>)| {
            way.map_or(0.0, |way| member.entries * (way.steps * (2 * way.deflated + settings.samples)) as f64)
        };
        let (first, costs) = (self.sums.summed, ensemble.blocks.iter().zip(&ways).map(cost));
        self.stage =
            Stage { title: "thermal samples", done: costs.clone().take(first).sum(), all: costs.sum() };
        self.sums.sums.resize(settings.temperatures.len(), Sums::default());
        for (number, member) in ensemble.blocks.iter().enumerate().skip(first) {
            let (runs, samples) =
                match (&pilots[number], &ways[number]) {
                    (Pilot::Diagonalized(nodes), _) => (vec![nodes.clone()], 0),
                    (_, None) => unreachable!("every Lanczos pilot leads to a way of sampling"),
                    (_, Some(way)) => {
                        let runs =
                            with_built(ensemble.plan_of(member), member, self.seeds(number), |built| {
                                match member.is_single {
                                    true => self.sample::<f32>(built, member, way, weights),
                                    false => self.sample::<f64>(built, member, way, weights),
                                }
                            });
                        (runs?, settings.samples)
                    }
                };
            let (known, samples) = runs.split_at(runs.len() - samples);
            self.sums.sums.iter_mut().zip(&settings.temperatures).par_each(|(sums, &temperature)| {
                let moments = |nodes: &Vec<Node>| weights.moments(member, nodes, temperature);
                known.iter().for_each(|nodes| sums.add(moments(nodes)));
                if !samples.is_empty() {
                    sums.add_mean(&samples.iter().map(moments).collect_vec());
                }
            });
            self.sums.summed += 1;
        }
        self.turn.end_stage();
        Ok(())
    }
}

fn overflow() -> Error {
    Error::new(ErrorKind::Failed, "the thermal sums have overflowed")
}

pub(super) fn compute(turn: &mut Turn<'_, '_>, ensemble: &ThermalPlan) -> Result<Vec<Thermodynamics>> {
    let (plan, blocks) = (
        turn.plan(),
        ensemble.blocks.iter().map(|member| (member.entries, member.is_diagonalized)).collect_vec(),
    );
    let stored = turn.resume::<PartialSums>()?.map(|section| section.0).filter(|sums| sums.blocks == blocks);
    let sums = stored.unwrap_or(PartialSums { blocks, ..PartialSums::default() });
    let mut summation =
        Summation { turn, ensemble, world: &plan.resources.context.world, sums, stage: Stage::default() };
    summation.pilot()?;
    let pilots = summation.sums.pilots.clone();
    let weights = Weights::new(ensemble, &ensemble.settings, &pilots);
    summation.sum(&weights, &pilots)?;

    let smallest = &ensemble.blocks[ensemble.blocks.len() - 1];
    let doubles = || ensemble.plan_of(smallest).hamiltonian(smallest.block).doubles();
    let has_doubles =
        Sites::from(&plan.system).check(Observable::DoubleOccupancy, false).is_ok() && doubles().is_some();
    let is_single = ensemble.blocks.iter().any(|member| member.is_single && !member.is_diagonalized);
    let single = plan.single_rounding(&**plan.sector(plan.blocks[0])).filter(|_| is_single);
    let averaging = Averaging {
        weights: &weights,
        rounding: weights.rounding().max(USUAL_SHARE_OF_ROUNDING * single.unwrap_or(0.0)),
        is_sampled: ensemble.sampled_blocks() > 0,
        has_spin: plan.system.charges.twice_sz.is_some(),
        sites: has_doubles.then_some(plan.system.sites as f64),
    };
    let temperatures = ensemble.settings.temperatures.iter().zip(&summation.sums.sums);
    let all = temperatures.map(|(&temperature, sums)| averaging.at(temperature, sums)).collect_vec();
    summation.turn.keep(summation.sums);
    let is_finite =
        |at: &Thermodynamics| at.values.all().iter().chain(&at.errors.all()).flatten().all(|x| x.is_finite());
    all.iter().all(is_finite).then_some(all).ok_or_else(overflow)
}
