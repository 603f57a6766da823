//! The road through the blocks of an ensemble, in batches between which a checkpoint can be taken.
//!
//! Threads and processes take whole runs, and results are added in a fixed order, so their number changes no bit.

use std::ops::Range;

use hilbert::{Error, ErrorKind, Observable, Result, World};
use itertools::Itertools;
use triofm::krylov::lanczos::Coefficients;
use triofm::krylov::trace::Node;

use triofm::parallel::{self, Parallel};

use super::averages::{Averaging, Thermodynamics};
use super::block::with_built;
use super::layout::{EnsembleBlock, ThermalPlan};
use super::sampler::{BATCH_ENTRIES, Log, Sampler, spread};
use super::sums::{PartialSums, Pilot, Sums};
use super::weights::Weights;
use crate::plan::Sites;

use crate::tasks::Turn;

pub(crate) const TOO_FEW_STEPS: &str = "not converged: the thermodynamics need more than `max_iterations` steps in a run; \
                                        raise that, or the lowest of the `temperatures`";

/// A standard error counts this share of the most that `f32` can move an energy.
const USUAL_SHARE_OF_ROUNDING: f64 = 0.3;
/// Blocks are sampled side by side while their products have at most so many entries for each thread, which take about a second.
const WAVE_WORK: f64 = 5e8;
/// One worker takes at most so many blocks in a batch.
const BATCH_BLOCKS: usize = 4;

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

impl Log for Summation<'_, '_, '_> {
    fn sums(&mut self) -> &mut PartialSums {
        &mut self.sums
    }

    /// If a run was cut short, a job with more `max_iterations` goes on from here.
    fn admit(&mut self, steps: usize) -> Result<()> {
        if steps >= self.most_steps() && self.turn.is_converged() {
            self.pause(true)?;
            self.turn.fall_short(TOO_FEW_STEPS);
        }
        Ok(())
    }

    fn advance(&mut self, work: f64) -> Result<()> {
        self.stage.done += work;
        self.turn.show(self.stage.title, self.stage.done / self.stage.all);
        self.pause(false)
    }
}

impl Summation<'_, '_, '_> {
    fn most_steps(&self) -> usize {
        self.turn.plan().settings.options.max_iterations
    }

    fn seeds(&self, block: usize) -> [u64; 2] {
        [self.turn.plan().settings.options.seed, block as u64]
    }

    fn pause(&mut self, is_out_of_steps: bool) -> Result<()> {
        self.turn.pause(is_out_of_steps, || (&self.sums, Vec::new()))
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
            let batch = first..blocks.len().min(first + each * blocks[first].pilots * self.world.size());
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
        let workers = parts.iter().map(|member| member.pilots).min().unwrap_or(1);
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

    fn sum(&mut self, weights: &Weights<'_>, pilots: &[Pilot]) -> Result<()> {
        let (ensemble, world, most_steps, [seed, _]) =
            (self.ensemble, self.world, self.most_steps(), self.seeds(0));
        let sampler = |(number, pilot): (usize, &Pilot)| {
            let (member, seeds) = (ensemble.blocks[number], [seed, number as u64]);
            weights.sampling(number, pilot).map(|sampling| Sampler {
                ensemble,
                weights,
                world,
                member,
                sampling,
                seeds,
                most_steps,
            })
        };
        // The sampled blocks come first.
        let samplers = pilots.iter().enumerate().par_map(sampler).into_iter().flatten().collect_vec();
        let works = samplers.iter().map(Sampler::work);
        self.stage = Stage {
            title: "thermal samples",
            done: works.clone().take(self.sums.summed).sum(),
            all: works.sum(),
        };
        self.sums.sums.resize(ensemble.settings.temperatures.len(), Sums::default());
        while let Some(left @ [first, ..]) = samplers.get(self.sums.summed..) {
            let wave = self.wave(left);
            if wave.len() < 2 {
                let runs = first.runs(self)?;
                self.add(weights, &[(first, runs)], &[]);
                continue;
            }
            let workers = wave.iter().map(|sampler| sampler.member.side_by_side).min().unwrap_or(1);
            let alone = |k: usize| {
                let member = EnsembleBlock {
                    workers: (wave[k].member.workers / workers.min(wave.len())).max(1),
                    ..wave[k].member
                };
                Sampler { member, ..wave[k] }.runs(&mut PartialSums::default())
            };
            let runs: Vec<_> = parallel::queued(wave.len(), workers, alone).into_iter().try_collect()?;
            runs.iter().flatten().try_for_each(|nodes| self.admit(nodes.len()))?;
            self.add(weights, &wave.iter().zip(runs).collect_vec(), &[]);
            self.advance(wave.iter().map(Sampler::work).sum())?;
        }
        self.add(weights, &[], &pilots[self.sums.summed..]);
        self.turn.end_stage();
        Ok(())
    }

    /// The first of these blocks that are done side by side, with no checkpoint between them.
    fn wave<'s, 'a>(&self, left: &'s [Sampler<'a>]) -> &'s [Sampler<'a>] {
        let (threads, workers) = (self.turn.plan().resources.threads, left[0].member.side_by_side);
        let mut room = WAVE_WORK * threads as f64;
        let fits = |sampler: &&Sampler<'_>| {
            room -= sampler.work();
            room >= 0.0 && sampler.work() <= WAVE_WORK
        };
        let may_share = workers > 1 && self.world.size() == 1 && self.sums.runs.is_empty();
        &left[..left.iter().take(if may_share { BATCH_BLOCKS * workers } else { 0 }).take_while(fits).count()]
    }

    /// Adds the next blocks to the sums: some that were `sampled`, and then some that were `diagonalized`.
    fn add(
        &mut self,
        weights: &Weights<'_>,
        sampled: &[(&Sampler<'_>, Vec<Vec<Node>>)],
        diagonalized: &[Pilot],
    ) {
        let (settings, members) =
            (&self.ensemble.settings, &self.ensemble.blocks[self.sums.summed + sampled.len()..]);
        self.sums.sums.iter_mut().zip(&settings.temperatures).par_each(|(sums, &temperature)| {
            let moments = |(sampler, runs): &(&Sampler<'_>, Vec<Vec<Node>>)| {
                runs.iter().map(|nodes| weights.moments(&sampler.member, nodes, temperature)).collect_vec()
            };
            for moments in sampled.iter().par_map(moments) {
                let (known, samples) = moments.split_at(moments.len() - settings.samples);
                known.iter().for_each(|&moments| sums.add(moments));
                sums.add_mean(samples);
            }
            for (member, pilot) in members.iter().zip(diagonalized) {
                let Pilot::Diagonalized(nodes) = pilot else {
                    unreachable!("every Lanczos pilot leads to a sampler")
                };
                sums.add(weights.moments(member, nodes, temperature));
            }
        });
        for (Sampler { member, sampling, .. }, runs) in sampled {
            let products = sampling.deflated * sampling.degree + runs.iter().map(Vec::len).sum::<usize>();
            self.turn.count(member.entries * products as f64);
        }
        self.sums.summed += sampled.len() + diagonalized.len();
    }
}

pub(super) fn overflow() -> Error {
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
        has_spin: plan.system.conserves_sz(),
        has_particles: plan.system.conserves_particles(),
        sites: has_doubles.then_some(plan.system.sites as f64),
    };
    let temperatures = ensemble.settings.temperatures.iter().zip(&summation.sums.sums);
    let all = temperatures.map(|(&temperature, sums)| averaging.at(temperature, sums)).collect_vec();
    summation.turn.keep(summation.sums);
    let is_finite =
        |at: &Thermodynamics| at.values.all().iter().chain(&at.errors.all()).flatten().all(|x| x.is_finite());
    all.iter().all(is_finite).then_some(all).ok_or_else(overflow)
}
