//! The order of the runs. Small ones go side by side, and a large one can be checkpointed at any step.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use hilbert::{Hamiltonian, Result};
use itertools::Itertools;
use triofm::krylov::band::{Band, Blocks};
use triofm::parallel::Parallel;

use super::channels::{Channel, Classes};
use super::progress::{Progress, Resumed, Section};
use super::runs::{Done, Kept, Runs, Task};
use super::sources::{Batch, Source};
use super::sums::Sums;
use crate::Array;
use crate::tasks::Turn;
use crate::tasks::transitions::UnderWay;

const TITLE: &str = "Green's function";
const TOO_FEW_STEPS: &str = "not converged: the Green's function needs more than `max_iterations` steps in a run; \
                             raise that, or its `broadening` or `temperature`";
/// A wave has so many tasks for each thread.
const WAVE: usize = 4;

pub(super) struct Schedule<'t, 'a, 'b> {
    pub turn: &'t mut Turn<'a, 'b>,
    pub progress: Progress,
    /// The run of a checkpoint, until its task comes.
    pub resumed: Option<Resumed>,
    pub kept: Kept,
}

impl Schedule<'_, '_, '_> {
    /// Adds the poles of some batches, with an error of at most `budget`. They are this part of the progress that is `shown`.
    pub fn add(&mut self, runs: Runs<'_>, batches: &[Batch], budget: f64, shown: Range<f64>) -> Result<()> {
        let (aim, all) = (runs.aim, || batches.iter().flat_map(|batch| &batch.sources));
        let (energies, each) =
            (all().map(|source| source.energy).collect_vec(), budget / all().count() as f64);
        if self.progress.energies != energies {
            (self.progress.energies, self.progress.tasks) = (energies, 0);
            (self.progress.partial, self.resumed) = (Sums::new(aim), None);
        }
        // A light state costs less of the budget if it is left out whole.
        let is_taken = |source: &&Source| runs.weight(source) > each * aim.distance();
        let taken =
            batches.iter().map(|batch| batch.sources.iter().filter(is_taken).collect_vec()).collect_vec();
        let channels = batches.iter().zip(&taken).par_map(|(batch, taken)| {
            let of_state = |Source { psi, .. }: &&Source| {
                Classes::channels(
                    &runs.plan.system,
                    &aim.operators,
                    (psi.charges(), psi.sector()),
                    &batch.images,
                )
            };
            taken.first().map_or(Vec::new(), of_state)
        });
        let tasks =
            taken.iter().zip(&channels).flat_map(|(taken, channels)| runs.tasks(taken, channels, each));
        let tasks = tasks.collect_vec();
        self.complete(runs, &tasks, shown)?;

        let mut sums = std::mem::replace(&mut self.progress.partial, Sums::new(aim));
        for source in all() {
            if is_taken(&source) {
                sums.partition += runs.weight(source);
                sums.states += source.count;
            } else {
                sums.left_out += runs.weight(source);
            }
        }
        let inexact =
            tasks.iter().filter(|task| !task.is_whole).map(|task| std::ptr::from_ref(task.sources[0]));
        sums.error += each * inexact.unique().count() as f64;
        (self.progress.energies, self.progress.tasks) = (Vec::new(), 0);
        self.progress.done.add(sums, aim)
    }

    /// Does those of the tasks that are not in the partial sums yet.
    fn complete(&mut self, runs: Runs<'_>, tasks: &[Task<'_>], shown: Range<f64>) -> Result<()> {
        let (plan, resources) = (runs.plan, &runs.plan.resources);
        let work = hilbert::offsets(
            tasks.iter().map(|task| task.target().entries() as usize * task.channel.starts.len()),
        );
        let share = |tasks: usize| {
            shown.start + (shown.end - shown.start) * work[tasks] as f64 / work[work.len() - 1] as f64
        };
        let mut built: Option<(&Channel, Arc<dyn Hamiltonian>)> = None;
        while let Some(left @ [first, ..]) = tasks.get(self.progress.tasks..) {
            resources.require_room(runs.held_bytes + first.bytes(plan), "the Green's function")?;
            let is_shared = |task: &&Task<'_>| resources.ranks == 1 && task.is_small();
            let wave = &left[..left.iter().take(WAVE * resources.threads).take_while(is_shared).count()];
            let results = if wave.is_empty() {
                built.take_if(|built| !std::ptr::eq(built.0, first.channel));
                let h = &built.get_or_insert_with(|| (first.channel, runs.build(first))).1;
                vec![self.alone(
                    runs,
                    first,
                    &**h,
                    share(self.progress.tasks)..share(self.progress.tasks + 1),
                )?]
            } else {
                let most = wave.iter().map(|task| task.bytes(plan)).fold(0.0, f64::max);
                let workers =
                    (((resources.limit() - runs.held_bytes) / most) as usize).clamp(1, resources.threads);
                (built, self.resumed) = (None, None);
                runs.side_by_side(wave, workers, &mut self.kept)?
            };
            for Done { sums, entries, has_converged } in results {
                self.turn.count(entries);
                if !has_converged {
                    self.turn.fall_short(TOO_FEW_STEPS);
                }
                self.progress.partial.add(sums, runs.aim)?;
                self.progress.tasks += 1;
            }
            self.turn.show(TITLE, share(self.progress.tasks));
            self.turn.pause(false, || {
                (Section { progress: Cow::Borrowed(&self.progress), run: None }, Vec::new())
            })?;
        }
        Ok(())
    }

    /// One run on all threads and ranks.
    fn alone(
        &mut self,
        runs: Runs<'_>,
        task: &Task<'_>,
        h: &dyn Hamiltonian,
        shown: Range<f64>,
    ) -> Result<Done> {
        let resumed = self.resumed.take().and_then(|resumed| resumed.fit_to(h));
        let pause = &mut |UnderWay { band: (band, blocks), is_single }: UnderWay<(&Band, &Blocks)>,
                          share: f64| {
            self.turn.show(TITLE, shown.start + share * (shown.end - shown.start));
            let is_last = band.diagonal.len() + 1 == runs.plan.settings.options.max_iterations;
            self.turn.pause(is_last, || {
                let arrays = blocks.current.iter().chain(&blocks.previous).map(|x| Array::from(&x[..]));
                let run = Some((Cow::Borrowed(band), is_single));
                (Section { progress: Cow::Borrowed(&self.progress), run }, arrays.collect())
            })
        };
        Ok(runs.sums(task, vec![runs.run(task, h, resumed, pause)?]))
    }
}
