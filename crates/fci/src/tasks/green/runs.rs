//! The runs from the states of one block, as tasks, and what each adds to the sums.

use std::collections::HashMap;
use std::sync::Arc;

use hilbert::{Hamiltonian, Result};
use itertools::Itertools;
use triofm::krylov::band::{Band, Blocks};
use triofm::krylov::weyl::Demand;
use triofm::{Vector, parallel};

use super::aim::Aim;
use super::channels::{Channel, gain};
use super::sources::Source;
use super::sums::Sums;
use crate::SearchPlan;
use crate::plan::CACHE_SHARE;
use crate::tasks::Excitation;
use crate::tasks::transitions::{
    BandRun, Eigenbasis, Pausing, Quality, Transitions, UnderWay, pays_whole, whole_bytes,
};

/// Runs whose starts have up to so many entries together go side by side.
const SMALL: f64 = 2e5;
/// One task takes so many states to the eigenvectors of a sector.
const STATES_TOGETHER: usize = 64;
/// Eigenvectors are kept for later states in up to so many bytes.
const KEPT_BYTES: f64 = 1e8;
/// In a run from one start, `f32` moves an energy by about this share of the most that it can.
const USUAL_SHARE_OF_ROUNDING: f64 = 0.1;

/// Some states in one channel.
pub(super) struct Task<'a> {
    pub channel: &'a Channel,
    pub sources: &'a [&'a Source],
    /// Whether the sector is diagonalized in place of runs.
    pub is_whole: bool,
    /// The memory of that, if it may come to it.
    whole_bytes: Option<f64>,
    /// The error that a run may have, times the weight of its state.
    allowed: f64,
}

/// What a task has found.
pub(super) struct Done {
    pub sums: Sums,
    /// The entries of its products with H.
    pub entries: f64,
    pub has_converged: bool,
}

/// What all runs share.
#[derive(Clone, Copy)]
pub(super) struct Runs<'a> {
    pub plan: &'a SearchPlan,
    pub aim: &'a Aim,
    /// The energy at which a state has the weight 1.
    pub ground: f64,
    /// The memory of the states.
    pub held_bytes: f64,
}

/// The eigenvectors of recent sectors, by their descriptions.
pub(super) type Kept = HashMap<String, Arc<Eigenbasis>>;

pub(super) fn kept_bytes(plan: &SearchPlan) -> f64 {
    KEPT_BYTES.min(CACHE_SHARE * plan.resources.limit())
}

/// The memory of a run of a channel.
pub(super) fn bytes(plan: &SearchPlan, channel: &Channel) -> f64 {
    channel.starts[0].bytes(plan, 3.0 * channel.starts.len() as f64)
}

impl Task<'_> {
    pub fn target(&self) -> &Excitation {
        &self.channel.starts[0]
    }

    pub fn bytes(&self, plan: &SearchPlan) -> f64 {
        bytes(plan, self.channel) + self.whole_bytes.unwrap_or(0.0)
    }

    pub fn is_small(&self) -> bool {
        self.is_whole || self.target().entries() * self.channel.starts.len() as f64 <= SMALL
    }

    /// What the H of its sector is known by. That holds a uniform field as the number that it is for the source.
    fn description(&self) -> String {
        let subspace = self.target().sector.subspace(self.target().charges);
        format!(
            "{} {:?}",
            self.sources[0].psi.charges().sz(),
            subspace.map(|subspace| subspace.description())
        )
    }

    fn starts(&self, h: &dyn Hamiltonian) -> Vec<Vector<f64>> {
        let all = self.sources.iter().cartesian_product(&self.channel.starts);
        all.map(|(source, start)| start.vector(&source.psi, h)).collect()
    }
}

impl Runs<'_> {
    pub fn weight(&self, source: &Source) -> f64 {
        let temperature = self.aim.settings.temperature;
        source.count
            * if temperature > 0.0 { ((self.ground - source.energy) / temperature).exp() } else { 1.0 }
    }

    pub fn build(&self, task: &Task<'_>) -> Arc<dyn Hamiltonian> {
        task.target().sector.build(task.target().charges, &self.plan.resources.context)
    }

    /// A pole of a run at Δ stands at ±(Δ + shift) in G.
    fn demand(&self, task: &Task<'_>) -> Demand {
        let (aim, views) = (self.aim, task.channel.views.iter());
        let signs =
            |adds: bool| [(adds || aim.is_paired).then_some(1.0), (!adds || aim.is_paired).then_some(-1.0)];
        let sides = views.flat_map(|view| {
            signs(view.rows[0] < aim.modes()).into_iter().flatten().map(|sign| [sign, view.shift])
        });
        let sides = sides.unique_by(|side| side.map(f64::to_bits)).collect_vec();
        let points = aim.points().into_iter().cartesian_product(sides);
        Demand {
            points: points
                .map(|(z, [sign, shift])| triofm::Complex64::new(sign * z.re - shift, z.im))
                .collect(),
            line: aim.line(task.target().entries()),
            // The bound between two real frequencies may be twice that at either.
            allowed: task.allowed
                / self.weight(task.sources[0])
                / if aim.settings.omega.is_some() { 2.0 } else { 1.0 },
        }
    }

    /// Runs from the one state of a task, or goes on with the run of a checkpoint.
    pub fn run(
        &self,
        task: &Task<'_>,
        h: &dyn Hamiltonian,
        resumed: Option<UnderWay<(Band, Blocks)>>,
        pause: Pausing<'_>,
    ) -> Result<Transitions> {
        let (demand, most_steps) = (self.demand(task), self.plan.settings.options.max_iterations);
        // A pole that moves by δ changes the resolvent by up to δ / (Im z)².
        let rounding = self.plan.single_rounding(&*task.target().sector).filter(|_| !task.is_small());
        let share = if task.channel.starts.len() == 1 { USUAL_SHARE_OF_ROUNDING } else { 1.0 };
        let is_single =
            rounding.is_some_and(|most| share * most <= demand.allowed * self.aim.nearest().powi(2));
        let run = BandRun {
            h,
            origin: task.sources[0].energy,
            demand,
            most_steps,
            may_be_whole: task.whole_bytes.is_some(),
        };
        match resumed {
            Some(resumed) => run.go_on(resumed, pause),
            None => run.from(task.starts(h), (1.0, is_single), pause),
        }
    }

    pub fn sums(&self, task: &Task<'_>, runs: Vec<Transitions>) -> Done {
        let (mut sums, entries) = (Sums::new(self.aim), task.target().entries());
        for (run, source) in runs.iter().zip(task.sources) {
            task.channel.views.iter().for_each(|view| sums.add_run(self.aim, run, view, self.weight(source)));
            if run.quality != Quality::Exact {
                sums.resolution = self.aim.line(entries).unwrap_or(f64::MAX);
            }
        }
        let products: usize = runs.iter().map(|run| run.products).sum();
        Done {
            sums,
            entries: products as f64 * entries,
            has_converged: runs.iter().all(|run| run.quality != Quality::OutOfSteps),
        }
    }

    pub fn side_by_side(&self, wave: &[Task<'_>], workers: usize, kept: &mut Kept) -> Result<Vec<Done>> {
        let names = wave.iter().map(|task| task.is_whole.then(|| task.description())).collect_vec();
        let bytes = |whole: &Arc<Eigenbasis>| 8 * whole.vectors.len() * whole.vectors[0].len();
        if kept.values().map(bytes).sum::<usize>() as f64 > kept_bytes(self.plan) {
            kept.retain(|name, _| names.iter().flatten().contains(name));
        }
        let missing = names.iter().zip(wave).filter_map(|(name, task)| Some((name.as_ref()?, task)));
        let missing = missing.filter(|one| !kept.contains_key(one.0)).unique_by(|one| one.0).collect_vec();
        let found = parallel::queued(missing.len(), workers, |k| Eigenbasis::new(&*self.build(missing[k].1)));
        for ((name, _), whole) in missing.into_iter().zip(found) {
            kept.insert(name.clone(), whole?);
        }
        let alone = |k: usize| {
            let (task, h) = (&wave[k], self.build(&wave[k]));
            let origins = task.sources.iter().map(|source| source.energy).collect_vec();
            let runs = match &names[k] {
                Some(name) => kept[name].transitions(&origins, &task.starts(&*h)),
                None => vec![self.run(task, &*h, None, &mut |_, _| Ok(()))?],
            };
            Ok(self.sums(task, runs))
        };
        parallel::queued(wave.len(), workers, alone).into_iter().collect()
    }

    /// Each state may add so much error.
    pub fn tasks<'t>(&self, sources: &'t [&'t Source], channels: &'t [Channel], each: f64) -> Vec<Task<'t>> {
        let allowed = each / gain(channels, self.aim.modes());
        let of_channel = |channel: &'t Channel| {
            let starts = sources.len() * channel.starts.len();
            let (target, resources) = (&channel.starts[0], &self.plan.resources);
            let room =
                resources.limit() - self.held_bytes - bytes(self.plan, channel) - kept_bytes(self.plan);
            let whole_bytes = whole_bytes(target, room).filter(|_| resources.ranks == 1);
            let is_whole = whole_bytes.is_some() && pays_whole(target, starts, self.aim.half_width());
            let together = if is_whole { STATES_TOGETHER } else { 1 };
            sources.chunks(together).map(move |sources| Task {
                channel,
                sources,
                is_whole,
                whole_bytes,
                allowed,
            })
        };
        channels.iter().flat_map(of_channel).collect()
    }
}
