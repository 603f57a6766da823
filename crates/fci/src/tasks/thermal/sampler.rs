//! The Lanczos runs of one sampled block, in batches between which a checkpoint can be taken.

use std::ops::Range;

use bytemuck::{Pod, cast_slice};
use hilbert::{Result, World};
use itertools::Itertools;
use triofm::krylov::lanczos::{Coefficients, Product};
use triofm::krylov::trace::Node;
use triofm::lanes::Real;
use triofm::parallel::{self, Parallel};

use super::block::{Built, Stream, with_built};
use super::layout::{EnsembleBlock, ThermalPlan};
use super::sums::PartialSums;
use super::weights::{Sampling, Weights};
use crate::solve::Shifted;

/// The entries of the runs that one worker takes in a batch, which last some tenths of a second.
pub(super) const BATCH_ENTRIES: f64 = 2e6;

/// The result of every task, on every process. One worker does so many tasks `together`. Collective.
pub(super) fn spread<T: Pod + Send>(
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

/// Where the runs of a block go.
pub(super) trait Log {
    fn sums(&mut self) -> &mut PartialSums;

    /// Is told the steps of a run before that is kept.
    fn admit(&mut self, _steps: usize) -> Result<()> {
        Ok(())
    }

    /// Is told the entries of the products that were done, or that a checkpoint has spared.
    fn advance(&mut self, _work: f64) -> Result<()> {
        Ok(())
    }
}

/// A block that is sampled beside others is neither shown nor stored until it is done.
impl Log for PartialSums {
    fn sums(&mut self) -> &mut PartialSums {
        self
    }
}

pub(super) struct Sampler<'a> {
    pub ensemble: &'a ThermalPlan,
    pub weights: &'a Weights<'a>,
    pub world: &'a World,
    pub member: EnsembleBlock,
    pub sampling: Sampling,
    pub seeds: [u64; 2],
    pub most_steps: usize,
}

impl Sampler<'_> {
    /// The entries of all its products, as far as that can be foreseen.
    pub fn work(&self) -> f64 {
        self.member.entries
            * (self.sampling.steps * (2 * self.sampling.deflated + self.ensemble.settings.samples)) as f64
    }

    /// The runs from the low states of the block, and then those from its samples.
    pub fn runs(&self, log: &mut dyn Log) -> Result<Vec<Vec<Node>>> {
        // A checkpoint may hold them all, and then needs no basis.
        if log.sums().runs.len() == self.sampling.deflated + self.ensemble.settings.samples {
            log.advance(self.work())?;
        } else {
            with_built(self.ensemble.plan_of(&self.member), &self.member, self.seeds, |built| {
                match self.member.is_single {
                    true => self.sample::<f32>(built, log),
                    false => self.sample::<f64>(built, log),
                }
            })?;
        }
        Ok(std::mem::take(&mut log.sums().runs))
    }

    /// The ranges of some runs between which a checkpoint can be taken.
    fn batches(&self, all: Range<usize>) -> impl Iterator<Item = Range<usize>> {
        let member = &self.member;
        let each =
            (BATCH_ENTRIES / member.entries / member.together as f64).max(1.0) as usize * member.together;
        cut(all, each * member.workers * self.world.size())
    }

    /// The orthonormal vectors that are taken out of the samples. `advance` is told how many more there are.
    pub fn low_states<'h, R: Real>(
        &self,
        built: &Built<'h>,
        advance: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Vec<Vec<R>>>
    where
        Shifted<'h>: Product<R>,
    {
        let (Self { world, member, sampling, .. }, space) = (self, built.space::<R>());
        let mut basis = Vec::new();
        for batch in self.batches(0..sampling.deflated) {
            let noise = |k| space.noise(&mut built.random(Stream::LowState(k)));
            let low = |all: Range<usize>| space.filter(all.par_map(noise), sampling.damped, sampling.degree);
            spread(world, [member.workers, member.together], batch.clone(), low)
                .into_iter()
                .for_each(|x| space.extend(&mut basis, x));
            advance(batch.len())?;
        }
        Ok(basis)
    }

    fn sample<'h, R: Real>(&self, built: &Built<'h>, log: &mut dyn Log) -> Result<()>
    where
        Shifted<'h>: Product<R>,
    {
        let (Self { world, member, sampling, .. }, space) = (self, built.space::<R>());
        let (cost, shape) = (member.entries * sampling.steps as f64, [member.workers, member.together]);
        let basis = self.low_states(built, &mut |more| log.advance(cost * more as f64))?;
        // Stored runs are of use only with the very basis that they were made for.
        let words = basis.iter().flat_map(|x| cast_slice::<R, u32>(x));
        let checksum = words.fold(0, |sum: u64, &word| sum.rotate_left(5) ^ u64::from(word));
        if std::mem::replace(&mut log.sums().basis, checksum) != checksum {
            log.sums().runs.clear();
        }
        let mut spared = log.sums().runs.len();
        for batch in self.batches(spared..basis.len() + self.ensemble.settings.samples) {
            let start = |k: usize| built.start(&basis, k);
            let is_done = |run: &Coefficients| self.weights.is_enough(member, sampling.floor, run);
            let run = |all: Range<usize>| {
                space
                    .runs(all.par_map(start), self.most_steps, &is_done)
                    .into_iter()
                    .map(|run| run.1)
                    .collect()
            };
            let runs = spread(world, shape, batch.clone(), run);
            runs.iter().try_for_each(|nodes| log.admit(nodes.len()))?;
            log.sums().runs.extend(runs);
            log.advance(cost * (batch.len() + std::mem::take(&mut spared)) as f64)?;
        }
        Ok(())
    }
}
