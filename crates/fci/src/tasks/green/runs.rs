//! The runs from the states of some batches. Small ones go side by side, and a large one can be checkpointed at any step.

use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

use hilbert::{Hamiltonian, Result};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use triofm::Vector;
use triofm::krylov::band::{Band, Blocks};
use triofm::krylov::weyl::Demand;
use triofm::parallel::{self, Parallel};

use super::aim::Aim;
use super::channels::{Channel, Classes, gain};
use super::sources::{Batch, Source};
use super::sums::Sums;
use crate::tasks::transitions::{
    BandRun, Eigenbasis, Pausing, Quality, Transitions, UnderWay, pays_whole, whole_bytes,
};
use crate::tasks::{Excitation, Turn};
use crate::{Array, SearchPlan};

const TOO_FEW_STEPS: &str = "not converged: the Green's function needs more than `max_iterations` steps in a run; \
                             raise that, or its `broadening` or `temperature`";
/// Runs whose starts have up to so many entries together go side by side.
const SMALL: f64 = 2e5;
/// One task takes so many states to the eigenvectors of a sector.
const STATES_TOGETHER: usize = 64;
/// A wave has so many tasks for each thread.
const WAVE: usize = 4;
/// Eigenvectors are kept for later states in up to so many bytes.
pub(super) const KEPT_BYTES: f64 = 1e8;
/// `f32` moves an energy by about this share of the most that it can.
const USUAL_SHARE_OF_ROUNDING: f64 = 0.1;

/// The task's section of a checkpoint, whose fields stay.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    /// The entries of each block of the ensemble. With less memory a plan may have others, and then begins anew.
    pub blocks: Vec<f64>,
    /// So many of them are `done`.
    pub finished: usize,
    pub done: Sums,
    /// So much of the error that their states may have is used up.
    pub spent: f64,
    /// The energy at which memory has cut a block off.
    pub cut: Option<f64>,
    /// The energies of the next block. If it is solved again and gives others, its runs begin anew.
    energies: Vec<f64>,
    /// So many of its tasks are in the `partial` sums.
    tasks: usize,
    partial: Sums,
}

impl Progress {
    pub fn new(blocks: Vec<f64>, aim: &Aim) -> Self {
        Self { blocks, done: Sums::new(aim), ..Self::default() }
    }
}

/// The progress, and the run that is under way with whether that is in `f32`. The arrays are its last two blocks.
#[derive(Serialize, Deserialize)]
pub(super) struct Section<'a> {
    pub progress: Cow<'a, Progress>,
    pub run: Option<(Cow<'a, Band>, bool)>,
}

/// Some states in one channel.
struct Task<'a> {
    channel: &'a Channel,
    sources: &'a [&'a Source],
    is_whole: bool,
    /// The error that a run may have, times the weight of its state.
    allowed: f64,
}

/// What all runs share.
#[derive(Clone, Copy)]
pub(super) struct Runs<'a> {
    pub plan: &'a SearchPlan,
    pub aim: &'a Aim,
    /// The energy at which a state has the weight 1.
    pub ground: f64,
}

/// The eigenvectors of recent sectors, by their descriptions.
pub(super) type Kept = HashMap<String, Arc<Eigenbasis>>;

/// The memory of the runs of a channel.
pub(super) fn bytes(plan: &SearchPlan, channel: &Channel) -> f64 {
    let target = &channel.starts[0];
    target.bytes(plan, 3.0 * channel.starts.len() as f64) + whole_bytes(target)
}

impl Task<'_> {
    fn target(&self) -> &Excitation {
        &self.channel.starts[0]
    }

    fn is_small(&self) -> bool {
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
    fn weight(&self, source: &Source) -> f64 {
        let temperature = self.aim.settings.temperature;
        source.count
            * if temperature > 0.0 { ((self.ground - source.energy) / temperature).exp() } else { 1.0 }
    }

    fn build(&self, task: &Task<'_>) -> Arc<dyn Hamiltonian> {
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
    fn run(
        &self,
        task: &Task<'_>,
        h: &dyn Hamiltonian,
        resumed: Option<UnderWay<(Band, Blocks)>>,
        pause: Pausing<'_>,
    ) -> Result<Transitions> {
        let (demand, most_steps) = (self.demand(task), self.plan.settings.options.max_iterations);
        // A pole that moves by δ changes the resolvent by up to δ / (Im z)².
        let rounding = self.plan.single_rounding(&*task.target().sector).filter(|_| !task.is_small());
        let is_single = rounding.is_some_and(|most| {
            USUAL_SHARE_OF_ROUNDING * most <= demand.allowed * self.aim.nearest().powi(2)
        });
        let run = BandRun { h, origin: task.sources[0].energy, demand, most_steps };
        match resumed {
            Some(resumed) => run.go_on(resumed, pause),
            None => run.from(task.starts(h), (1.0, is_single), pause),
        }
    }

    /// What the runs of a task add, the entries of their products, and whether they have converged.
    fn sums(&self, task: &Task<'_>, runs: Vec<Transitions>) -> (Sums, f64, bool) {
        let (mut sums, entries) = (Sums::new(self.aim), task.target().entries());
        for (run, source) in runs.iter().zip(task.sources) {
            task.channel.views.iter().for_each(|view| sums.add_run(self.aim, run, view, self.weight(source)));
            if run.quality != Quality::Exact {
                sums.resolution = self.aim.line(entries).unwrap_or(f64::MAX);
            }
        }
        let products: usize = runs.iter().map(|run| run.products).sum();
        (sums, products as f64 * entries, runs.iter().all(|run| run.quality != Quality::OutOfSteps))
    }

    fn side_by_side(
        &self,
        wave: &[Task<'_>],
        workers: usize,
        kept: &mut Kept,
    ) -> Result<Vec<(Sums, f64, bool)>> {
        let names = wave.iter().map(|task| task.is_whole.then(|| task.description())).collect_vec();
        let bytes = |whole: &Arc<Eigenbasis>| 8 * whole.vectors.len() * whole.vectors[0].len();
        if kept.values().map(bytes).sum::<usize>() as f64 > KEPT_BYTES {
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

    /// Adds the poles of some batches to the `progress`, with an error of at most `budget`. So many bytes are `held`.
    pub fn add(
        &self,
        turn: &mut Turn<'_, '_>,
        batches: &[Batch],
        (budget, held, shown): (f64, f64, Range<f64>),
        (progress, resumed, kept): (&mut Progress, &mut Option<Resumed>, &mut Kept),
    ) -> Result<()> {
        let (plan, aim, all) = (self.plan, self.aim, || batches.iter().flat_map(|batch| &batch.sources));
        let (energies, each) =
            (all().map(|source| source.energy).collect_vec(), budget / all().count() as f64);
        if progress.energies != energies {
            (progress.energies, progress.tasks, progress.partial, *resumed) =
                (energies, 0, Sums::new(aim), None);
        }
        let is_taken = |source: &&Source| self.weight(source) > each * aim.distance();
        let taken =
            batches.iter().map(|batch| batch.sources.iter().filter(is_taken).collect_vec()).collect_vec();
        let channels = batches.iter().zip(&taken).par_map(|(batch, taken)| {
            let of_state = |Source { psi, .. }: &&Source| {
                Classes::channels(&plan.system, &aim.operators, (psi.charges(), psi.sector()), &batch.images)
            };
            taken.first().map_or(Vec::new(), of_state)
        });
        let tasks = taken
            .iter()
            .zip(&channels)
            .flat_map(|(taken, channels)| self.tasks(taken, channels, each))
            .collect_vec();
        let work = hilbert::offsets(
            tasks.iter().map(|task| task.target().entries() as usize * task.channel.starts.len()),
        );
        let done = |tasks: usize| {
            shown.start + (shown.end - shown.start) * work[tasks] as f64 / work[work.len() - 1] as f64
        };
        let mut built: Option<(&Channel, Arc<dyn Hamiltonian>)> = None;
        while let Some(left @ [first, ..]) = tasks.get(progress.tasks..) {
            let needed = |task: &Task<'_>| bytes(plan, task.channel);
            plan.resources.require_room(held + needed(first), "the Green's function")?;
            let is_shared = |task: &&Task<'_>| plan.resources.ranks == 1 && task.is_small();
            let wave = &left[..left.iter().take(WAVE * plan.resources.threads).take_while(is_shared).count()];
            let results = if wave.is_empty() {
                built.take_if(|built| !std::ptr::eq(built.0, first.channel));
                let h = &built.get_or_insert_with(|| (first.channel, self.build(first))).1;
                let (range, most) =
                    (done(progress.tasks)..done(progress.tasks + 1), plan.settings.options.max_iterations);
                let pause =
                    &mut |UnderWay { band: (band, blocks), is_single }: UnderWay<(&Band, &Blocks)>,
                          own: f64| {
                        turn.show(TITLE, range.start + own * (range.end - range.start));
                        turn.pause(band.diagonal.len() + 1 == most, || {
                            let arrays =
                                blocks.current.iter().chain(&blocks.previous).map(|x| Array::from(&x[..]));
                            (
                                Section {
                                    progress: Cow::Borrowed(progress),
                                    run: Some((Cow::Borrowed(band), is_single)),
                                },
                                arrays.collect(),
                            )
                        })
                    };
                let resumed = resumed.take().and_then(|resumed| resumed.fit_to(&**h));
                vec![self.sums(first, vec![self.run(first, &**h, resumed, pause)?])]
            } else {
                let most = wave.iter().map(needed).fold(0.0, f64::max);
                let workers =
                    (((plan.resources.limit() - held) / most) as usize).clamp(1, plan.resources.threads);
                (built, *resumed) = (None, None);
                self.side_by_side(wave, workers, kept)?
            };
            for (sums, entries, has_converged) in results {
                turn.count(entries);
                if !has_converged {
                    turn.fall_short(TOO_FEW_STEPS);
                }
                progress.partial.add(sums, aim)?;
                progress.tasks += 1;
            }
            turn.show(TITLE, done(progress.tasks));
            turn.pause(false, || (Section { progress: Cow::Borrowed(progress), run: None }, Vec::new()))?;
        }
        let mut sums = std::mem::replace(&mut progress.partial, Sums::new(aim));
        for source in all() {
            match is_taken(&source) {
                true => {
                    (sums.partition, sums.states) =
                        (sums.partition + self.weight(source), sums.states + source.count)
                }
                false => sums.left_out += self.weight(source),
            }
        }
        let inexact =
            tasks.iter().filter(|task| !task.is_whole).map(|task| std::ptr::from_ref(task.sources[0]));
        sums.error += each * inexact.unique().count() as f64;
        (progress.energies, progress.tasks) = (Vec::new(), 0);
        progress.done.add(sums, aim)
    }

    /// Each state may add so much error.
    fn tasks<'t>(&self, sources: &'t [&'t Source], channels: &'t [Channel], each: f64) -> Vec<Task<'t>> {
        let allowed = each / gain(channels, self.aim.modes());
        let of_channel = |channel: &'t Channel| {
            let starts = sources.len() * channel.starts.len();
            let is_whole = self.plan.resources.ranks == 1
                && pays_whole(&channel.starts[0], starts, self.aim.half_width());
            let together = if is_whole { STATES_TOGETHER } else { 1 };
            sources.chunks(together).map(move |sources| Task { channel, sources, is_whole, allowed })
        };
        channels.iter().flat_map(of_channel).collect()
    }
}

pub(super) const TITLE: &str = "Green's function";

/// The run of a checkpoint, with its arrays.
pub(super) struct Resumed(pub UnderWay<(Band, Vec<Vector<f64>>)>);

impl Resumed {
    /// It is `None` if other ranks have written it. The run then begins again.
    fn fit_to(self, h: &dyn Hamiltonian) -> Option<UnderWay<(Band, Blocks)>> {
        let UnderWay { band: (band, mut current), is_single } = self.0;
        let ([width, earlier], reals) = (band.widths(), h.reals());
        let words = if is_single { reals.div_ceil(2) } else { reals };
        let fits = current.len() == width + earlier && current.iter().all(|x| x.len() == words);
        (!h.world().any(!fits)).then(|| {
            let previous = current.split_off(width);
            UnderWay { band: (band, Blocks { reals, current, previous, spare: Vec::new() }), is_single }
        })
    }
}
