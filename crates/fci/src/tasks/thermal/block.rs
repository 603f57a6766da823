//! The work that one process does in one block of an ensemble.

use num_complex::Complex64;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use triofm::krylov::lanczos::{Coefficients, Product};
use triofm::krylov::trace::{Node, Space};
use triofm::lanes::Real;
use triofm::{Scalar, dense_eigenpairs};

use super::layout::EnsembleBlock;
use crate::SearchPlan;
use crate::plan::Enforcement;
use crate::solve::{BlockOperator, Constraint, Shifted};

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

    /// A run that knows the lowest energy to within the `temperature`.
    pub fn pilot<R: Real>(&self, temperature: f64, most: usize) -> Coefficients
    where
        Shifted<'a>: Product<R>,
    {
        let space = self.space::<R>();
        let is_done = |run: &Coefficients| run.excludes(run.poles()[0].0 - temperature);
        space.runs(vec![space.noise(&mut self.random(Stream::Pilot))], most, &is_done).swap_remove(0).0
    }

    /// Every state. None if the diagonalization fails.
    pub fn diagonalize(&self, unit: f64) -> Vec<Node> {
        let nodes =
            if self.h.h.is_complex() { self.nodes::<Complex64>(unit) } else { self.nodes::<f64>(unit) };
        nodes.unwrap_or_default()
    }

    fn nodes<T: Scalar>(&self, unit: f64) -> Result<Vec<Node>, triofm::Error> {
        let Shifted { h, constraint, .. } = self.h;
        let mut pairs = dense_eigenpairs::<T>(&BlockOperator::new(h, None))?;
        if let Some(constraint) = constraint {
            let above_all = Enforcement::Penalised(2.0 * (pairs.0[pairs.0.len() - 1] - pairs.0[0]) + unit);
            drop(pairs);
            pairs = dense_eigenpairs::<T>(&BlockOperator::new(h, Some((constraint, above_all))))?;
        }
        let weigh = |(&z, &count): (&T, &f32)| Complex64::norm_sqr(&z.into()) * f64::from(count);
        let node = |(energy, vector): (f64, Vec<T>)| Node {
            energy,
            weight: 1.0,
            diagonal_weight: vector.iter().zip(&self.doubles).map(weigh).sum(),
        };
        Ok(pairs.0.into_iter().zip(pairs.1).take(self.states).map(node).collect())
    }
}
