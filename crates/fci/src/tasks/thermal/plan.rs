//! Which blocks of an ensemble are diagonalized and which are sampled, and what that takes.

use std::ops::Range;
use std::sync::Arc;

use hilbert::{Error, Key, Note, Result, Splitting, information};
use itertools::Itertools;

use super::averages::Thermal;
use super::fillings::fillings;
use super::layout::{EnsembleBlock, Filling, Purpose, ThermalPlan};
use super::run::compute;
use super::settings::{Ensemble, ThermalSettings};
use crate::tasks::transitions::WHOLE_BYTES;
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};
use crate::{Block, SearchPlan};

/// Below this temperature, in the model's unit, rounding would split degenerate levels.
const COLDEST: f64 = 1e-8;
/// So it would below this share of the bound on ‖H‖.
const COLDEST_SHARE: f64 = 1e-12;
/// A block with so many entries for each sample takes as long to diagonalize as to sample.
const ENTRIES_PER_SAMPLE: f64 = 16.0;
/// No larger block is diagonalized, unless the job asks for that.
const MAX_DIAGONALIZED: f64 = 2000.0;
/// All blocks are diagonalized if their cubed sizes add up to less than this, which takes a few seconds.
const EXACT_WORK: f64 = 3e10;

/// Runs are in `f32` if that changes no Boltzmann factor by more than this.
const SINGLE_ERROR: f64 = 1.7e-4;
/// The low states of a block have at most so many entries together, unless they are fewer than four.
const DEFLATED_ENTRIES: f64 = (1 << 28) as f64;
/// Several threads share a batch of runs, if it has more than so many entries for each.
const WORKER_ENTRIES: f64 = 9e5;
/// A run takes about √(‖H‖ / T) steps, which are taken to lie in this range.
const STEPS: Range<f64> = 8.0..100.0;
/// One temperature takes so many bytes, with its sums.
const TEMPERATURE_BYTES: f64 = 1200.0;

/// Refuses a temperature at which rounding would split degenerate levels.
pub(crate) fn check_coldest(own: &SearchPlan, temperature: f64, key: Key, help: &str) -> Result<()> {
    let bound = own.sector(own.blocks[0]).norm_bound().unwrap_or(0.0);
    let coldest = (COLDEST * own.system.energy_unit).max(COLDEST_SHARE * bound);
    let message =
        format!("a temperature below {coldest:.0e} is lost in the rounding of this model's energies");
    (temperature >= coldest).then_some(()).ok_or_else(|| Error::at(key, message).help(help))
}

/// Every block, with the number and the plan of its filling.
fn blocks(fillings: &[Filling]) -> impl Iterator<Item = (usize, &SearchPlan, Block)> {
    let plans = fillings.iter().map(|filling| &filling.plan).enumerate();
    plans.flat_map(|(filling, plan)| plan.blocks.iter().map(move |&block| (filling, plan, block)))
}

/// The memory that all workers on a block have in common, and that which each takes.
fn block_bytes(plan: &SearchPlan, member: &EnsembleBlock) -> (f64, f64) {
    let (sector, double) = (plan.sector(member.block), plan.vector_bytes(member.block));
    let tables = sector.bytes(plan.charges(member.block), plan.resources.threads);
    let constraint = if plan.is_constrained(member.block) { tables + 4.0 * double } else { 0.0 };
    let fixed = tables
        + constraint
        + sector.scratch_vectors(plan.charges(member.block), member.together) * double
        + 4.0 * member.entries;
    let vector = if member.is_single { 0.5 * double } else { double };
    let (vectors, matrices) = match member.purpose {
        Purpose::Energies => (0.0, 0.0),
        Purpose::States { vectors, matrices } => (vectors, matrices),
    };
    match member.is_diagonalized {
        true => (0.0, fixed + (1.0 + matrices) * WHOLE_BYTES * member.entries * double / 8.0),
        false => {
            (member.deflated as f64 * vector, fixed + (4.0 * member.together as f64 + 1.0 + vectors) * vector)
        }
    }
}

impl EnsembleBlock {
    /// With as many workers as these `threads` and so much `room` allow, beside the bytes that are `kept` anyway.
    fn with_workers(self, plan: &SearchPlan, threads: usize, [room, kept]: [f64; 2]) -> Self {
        let ((shared, each), (_, single)) =
            (block_bytes(plan, &self), block_bytes(plan, &Self { together: 1, ..self }));
        let most = |together: usize, room: f64, each: f64| {
            let team =
                if self.is_diagonalized { 1.0 } else { self.entries * together as f64 / WORKER_ENTRIES };
            ((room / each) as usize).min(threads / team.ceil() as usize).max(1)
        };
        let (workers, pilots) = (most(self.together, room - shared, each), most(1, room, single));
        let side_by_side = most(self.together, room - workers as f64 * each, shared + each).min(workers);
        let sampling = side_by_side as f64 * shared + workers as f64 * each;
        Self { workers, side_by_side, pilots, bytes: kept + sampling.max(pilots as f64 * single), ..self }
    }
}

impl ThermalSettings {
    /// The fillings, and the size up to which their blocks are diagonalized. They are split finely if that lets all be.
    fn split(&self, plan: &SearchPlan, purpose: Purpose) -> Result<(Vec<Filling>, f64)> {
        let finest = fillings(plan, self.ensemble, Splitting::Finest, purpose)?;
        let work = |(_, plan, block): (usize, &SearchPlan, Block)| {
            plan.entries(block).powi(3) * if plan.sector(block).is_complex() { 4.0 } else { 1.0 }
        };
        let largest = match self.exact_up_to {
            Some(entries) => entries as f64,
            None if blocks(&finest).map(work).sum::<f64>() <= EXACT_WORK => MAX_DIAGONALIZED,
            None if matches!(purpose, Purpose::States { .. })
                && blocks(&finest).all(|(_, plan, block)| plan.entries(block) <= MAX_DIAGONALIZED) =>
            {
                MAX_DIAGONALIZED
            }
            None => (ENTRIES_PER_SAMPLE * self.samples as f64).min(MAX_DIAGONALIZED),
        };
        let is_sampled = blocks(&finest).any(|(_, plan, block)| plan.entries(block) > largest);
        Ok((
            if is_sampled { fillings(plan, self.ensemble, Splitting::ForProducts, purpose)? } else { finest },
            largest,
        ))
    }

    pub(crate) fn ensemble_plan(&self, own: &SearchPlan, purpose: Purpose) -> Result<ThermalPlan> {
        let (fillings, largest) = self.split(own, purpose)?;
        let rounding = own.single_rounding(&**own.sector(own.blocks[0]));
        let may_be_single = rounding
            .filter(|_| matches!(purpose, Purpose::Energies))
            .is_some_and(|rounding| rounding <= SINGLE_ERROR * self.coldest());
        // Each filling keeps its model, and a molecule the tables of its integrals.
        let kept =
            |plan: &SearchPlan| plan.blocks.first().map_or(0.0, |&block| plan.sector(block).model_bytes());
        let kept: f64 = fillings.iter().map(|filling| kept(&filling.plan)).sum();
        let member = |(filling, plan, block): (usize, &SearchPlan, Block)| {
            let entries = plan.entries(block);
            let most = (DEFLATED_ENTRIES / entries).max(4.0).min(plan.states_in(block)) as usize;
            let member = EnsembleBlock {
                filling,
                block,
                entries,
                is_diagonalized: entries <= largest,
                is_single: may_be_single
                    && plan.sector(block).has_single_precision()
                    && !plan.is_constrained(block),
                deflated: most.min(self.samples.max(4)),
                together: 1,
                workers: 1,
                side_by_side: 1,
                pilots: 1,
                bytes: 0.0,
                purpose,
            };
            let room = 0.5 * own.resources.limit() - kept;
            let batched = EnsembleBlock { together: plan.sector(block).batch(plan.charges(block)), ..member };
            let (shared, each) = block_bytes(plan, &batched);
            let member = if member.is_single && shared + each <= room { batched } else { member };
            member.with_workers(plan, own.resources.threads, [room, kept])
        };
        let cost =
            |member: &EnsembleBlock| std::cmp::Reverse((!member.is_diagonalized, member.entries as u64));
        Ok(ThermalPlan {
            settings: self.clone(),
            blocks: blocks(&fillings).map(member).sorted_by_key(cost).collect(),
            fillings,
            origin: own.system.origin(),
            electrons: own.problem.charges.count(),
            potential: own.system.offset.potentials[0],
        })
    }
}

impl Task for ThermalSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Thermal
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Thermal, "give thermodynamics"));
        Needs {
            states: NeededStates::Energies,
            asked_by,
            takes_sparse_storage: false,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, own: &SearchPlan) -> Result<Box<dyn Planned>> {
        self.check()?;
        check_coldest(own, self.coldest(), Key::Temperatures, "for T = 0, ask for the lowest `states`")?;
        Ok(Box::new(self.ensemble_plan(own, Purpose::Energies)?))
    }
}

impl Planned for ThermalPlan {
    fn cost(&self, own: &SearchPlan) -> Cost {
        let bound = own.sector(own.blocks[0]).norm_bound().unwrap_or(f64::INFINITY);
        let steps = (bound / self.settings.coldest()).sqrt().clamp(STEPS.start, STEPS.end);

        Cost {
            working_bytes: self.blocks.iter().map(|member| member.bytes).reduce(f64::max),
            result_bytes: TEMPERATURE_BYTES * self.settings.temperatures.len() as f64,
            core_seconds: self.seconds(|starts| starts * steps),
            saving: Some("take fewer `samples`, which also bound the low states that are held"),
        }
    }

    fn notes(&self, own: &SearchPlan) -> Vec<Note> {
        let ([up, down], charges) = (own.problem.charges.by_spin(), own.problem.charges);
        let those = match charges.particles.zip(charges.twice_sz) {
            Some(_) => format!("have {up} up and {down} down electrons"),
            None => format!("are those of {charges}"),
        };
        let listed = format!("the states that are listed {those}, whatever the chemical potential");
        let notes = [
            (matches!(self.settings.ensemble, Ensemble::Grand(_)), information(listed)),
            (
                own.settings.measures_states(),
                information(
                    "[observables] belongs to the lowest states; `measure` under [thermal] gives means at its temperatures",
                ),
            ),
        ];
        notes.into_iter().filter(|note| note.0).map(|note| note.1).collect()
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        Ok(Arc::new(Thermal(compute(turn, self)?)))
    }
}
