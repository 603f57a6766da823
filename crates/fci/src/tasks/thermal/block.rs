//! The work that one process does in one block of an ensemble.

use std::sync::Arc;

use hilbert::{Basis, Result};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use triofm::krylov::lanczos::{Coefficients, Product};
use triofm::krylov::trace::{Node, Space};
use triofm::lanes::Real;

use super::layout::EnsembleBlock;
use crate::SearchPlan;
use crate::plan::Enforcement;
use crate::solve::{BlockOperator, Constraint, Shifted};
use crate::tasks::transitions::Eigenbasis;

/// What a random vector is for.
#[derive(Clone, Copy)]
pub(super) enum Stream {
    Origin,
    Pilot,
    LowState(usize),
    Sample(usize),
}

pub(super) struct Built<'a> {
    h: Shifted<'a>,
    /// The doubly occupied sites of each entry are listed here, if the model has any.
    doubles: Vec<f32>,
    states: usize,
    /// The job's seed, and the number of the block.
    seeds: [u64; 2],
}

/// Builds the H of a block of this filling's `plan`, and does some `work` with it.
pub(super) fn with_built<T>(
    plan: &SearchPlan,
    member: &EnsembleBlock,
    seeds: [u64; 2],
    work: impl FnOnce(&Built<'_>) -> T,
) -> T {
    let h = plan.build(member.block, plan.charges(member.block));
    let constraint =
        plan.is_constrained(member.block).then(|| Constraint::new(plan, member.block, &**h.basis()));
    let mut built = Built {
        h: Shifted { h: &*h, origin: 0.0, constraint: constraint.as_ref() },
        doubles: h.doubles().iter().flatten().map(|&count| count as f32).collect(),
        states: plan.states_in(member.block) as usize,
        seeds,
    };
    if !member.is_diagonalized {
        // The middle of the spectrum, where the states that break a constraint do no harm.
        let x = built.space::<f64>().noise(&mut built.random(Stream::Origin));
        let mut image = vec![0.0; x.len()];
        h.apply(&x, &mut image);
        built.h.origin = h.world().dot(&x, &image) / h.world().dot(&x, &x);
    }
    work(&built)
}

impl<'a> Built<'a> {
    /// Each vector has numbers of its own, whichever thread or process asks.
    pub fn random(&self, stream: Stream) -> ChaCha8Rng {
        let number = match stream {
            Stream::Origin => 0,
            Stream::Pilot => 1,
            Stream::LowState(k) => 2 + 2 * k,
            Stream::Sample(k) => 3 + 2 * k,
        };
        let mut rng = ChaCha8Rng::seed_from_u64(self.seeds[0]);
        rng.set_stream(self.seeds[1] << 32 | number as u64);
        rng
    }

    pub fn space<R: Real>(&self) -> Space<'_, R>
    where
        Shifted<'a>: Product<R>,
    {
        let Shifted { h, origin, .. } = self.h;
        Space { h: &self.h, origin, reals: h.reals(), is_complex: h.is_complex(), diagonal: &self.doubles }
    }

    /// The starts of the runs are the vectors of a `basis` of low states, and then the samples.
    pub fn start<R: Real>(&self, basis: &[Vec<R>], number: usize) -> Vec<R>
    where
        Shifted<'a>: Product<R>,
    {
        let sample = || self.space().sample(&mut self.random(Stream::Sample(number - basis.len())), basis);
        basis.get(number).cloned().unwrap_or_else(sample)
    }

    /// A run that knows the lowest energy to within the `temperature`.
    pub fn pilot<R: Real>(&self, temperature: f64, most: usize) -> Coefficients
    where
        Shifted<'a>: Product<R>,
    {
        let space = self.space::<R>();
        let is_done = |run: &Coefficients| run.excludes(run.poles()[0].0 - temperature);
        space.runs(vec![space.noise(&mut self.random(Stream::Pilot))], most, &is_done).swap_remove(0).0
    }

    pub fn basis(&self) -> &Arc<dyn Basis> {
        self.h.h.basis()
    }

    /// Every state of the block.
    pub fn eigenbasis(&self, unit: f64) -> Result<Eigenbasis> {
        let Shifted { h, constraint, .. } = self.h;
        let mut all = Eigenbasis::of(&BlockOperator::new(h, None))?;
        if let Some(constraint) = constraint {
            let width = all.energies[all.energies.len() - 1] - all.energies[0];
            drop(all);
            let above_all = Enforcement::Penalised(2.0 * width + unit);
            all = Eigenbasis::of(&BlockOperator::new(h, Some((constraint, above_all))))?;
        }
        all.energies.truncate(self.states);
        all.vectors.truncate(self.states);
        Ok(all)
    }

    /// Their nodes. There is none if the diagonalization fails.
    pub fn diagonalize(&self, unit: f64) -> Vec<Node> {
        let parts = 1 + usize::from(self.h.h.is_complex());
        let weigh = |(z, &count): (&[f64], &f32)| z.iter().map(|x| x * x).sum::<f64>() * f64::from(count);
        let node = |(energy, vector): (f64, Vec<f64>)| Node {
            energy,
            weight: 1.0,
            diagonal_weight: vector.chunks(parts).zip(&self.doubles).map(weigh).sum(),
        };
        self.eigenbasis(unit)
            .into_iter()
            .flat_map(|all| all.energies.into_iter().zip(all.vectors))
            .map(node)
            .collect()
    }
}
