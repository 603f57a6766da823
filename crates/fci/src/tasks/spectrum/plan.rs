//! The most that a spectrum takes, from a sample of its curves and of the blocks that may hold the ground state.

use std::sync::Arc;

use hilbert::operator::{Budget, Lowered, Operator};
use hilbert::{Error, Key, Parities, Result};
use itertools::Itertools;

use super::channels::Channels;
use super::excitations::Classes;
use super::probe::{SpectrumSettings, default_points};
use super::runs::Aim;
use super::schedule::compute;
use super::thermal;
use crate::SearchPlan;
use crate::plan::rounded;
use crate::tasks::thermal::ThermalPlan;
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};

/// A plan looks at so many curves, spread evenly over all.
const SAMPLED_CURVES: usize = 64;
/// It looks at so many blocks, or at fewer if their operators would have more than `SAMPLED_TERMS` terms together.
const SAMPLED_BLOCKS: usize = 24;
const SAMPLED_TERMS: usize = 200_000;
/// A term takes so many bytes while it waits for its run.
const HELD_TERM_BYTES: f64 = 150.0;
/// To foresee the size of a result, a spectrum is taken to span so many of the model's units.
const USUAL_WIDTH: f64 = 30.0;
/// A run is taken to have so many poles.
const USUAL_POLES: f64 = 500.0;
/// One value of a curve takes so many seconds to evaluate and to write.
const VALUE_SECONDS: f64 = 5e-7;
/// A run takes about so many steps for each half width that fits into the bound on ‖H‖.
const STEPS_A_HALF_WIDTH: f64 = 0.15;
/// Where H has no such bound, a run is taken to need so many steps.
const USUAL_STEPS: f64 = 300.0;
/// At a temperature, a curve takes so many bytes for each half width, and a step or a Ritz vector as long as so many products.
const WARM_BYTES: f64 = 4000.0;
const RITZ_PRODUCTS: f64 = 20.0;

pub struct SpectrumPlan {
    pub aim: Aim,
    pub curves: usize,
    /// The most runs that one state of the ground level needs.
    pub runs: usize,
    /// The largest sector of a run has so many entries.
    pub entries: f64,
    /// The most memory of a run, with the operators of all.
    bytes: f64,
    channels: Channels,
    /// At a temperature, this has the states.
    pub ensemble: Option<ThermalPlan>,
}

impl Task for SpectrumSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Spectrum
    }

    fn needs(&self) -> Needs {
        let asked_by = Some((Key::Spectrum, "give a spectrum"));
        Needs {
            states: if self.temperature > 0.0 { NeededStates::Energies } else { NeededStates::GroundLevel },
            asked_by,
            takes_sparse_storage: false,
            takes_ranks: true,
            residual: None,
        }
    }

    fn plan(&self, plan: &SearchPlan) -> Result<Box<dyn Planned>> {
        self.check()?;
        let (system, channels) = (&plan.system, Channels::new(self, plan)?);
        let labels = channels.labels.iter().step_by(channels.labels.len().div_ceil(SAMPLED_CURVES));
        let (curves, sampled) = (channels.labels.len(), labels.len());
        let operators =
            labels.map(|label| channels.of(label, system)).flatten_ok().map_ok(|channel| channel.operator);
        let operators: Vec<_> = operators.try_collect()?;
        let identity = system.space.lower(&Operator::number(1.0), &mut Budget::default())?;
        if plan.sector(plan.blocks[0]).targets(&identity).is_none() {
            return Err(Error::at(Key::Spectrum, "this model has no spectra"));
        }
        let broadening = self.broadening.unwrap_or(rounded(system.broadening));
        let aim = Aim { probe: self.probe.clone(), omega: self.omega, broadening, tolerance: self.tolerance };
        let mut planned =
            SpectrumPlan { aim, curves, runs: 0, entries: 0.0, bytes: 0.0, channels, ensemble: None };
        if self.temperature > 0.0 {
            let ensemble = thermal::ensemble(self, plan, broadening)?;
            (planned.runs, planned.entries) = (operators.len() * curves / sampled, ensemble.entries());
            return Ok(Box::new(SpectrumPlan { ensemble: Some(ensemble), ..planned }));
        }
        let sample = system.space.sample(&operators, plan.filling(plan.blocks[0]))?;
        planned.count_runs(plan, &sample.pieces, curves as f64 / sampled as f64 * sample.multiplicity)?;
        planned.bytes += sample.bytes;
        Ok(Box::new(planned))
    }
}

impl SpectrumPlan {
    /// Finds the runs of the worst block, for pieces that stand for `multiplicity` times as many.
    fn count_runs(&mut self, plan: &SearchPlan, pieces: &[Lowered], multiplicity: f64) -> Result<()> {
        let terms: usize = pieces.iter().map(|piece| piece.count()).sum();
        let sampled = (SAMPLED_TERMS / terms.max(1)).clamp(2, SAMPLED_BLOCKS);
        for &block in plan.blocks.iter().step_by(plan.blocks.len().div_ceil(sampled)) {
            // A state of a multiplet may be one that has no spin flip.
            let parities = Parities {
                spin_flip: block.parities.spin_flip.filter(|_| plan.least_turns(block) == 1),
                ..block.parities
            };
            let mut classes = Classes::new(&plan.system, plan.filling(block), (plan.sector(block), parities));
            pieces.iter().for_each(|piece| _ = classes.find(piece.clone()));
            let runs =
                (0..classes.operators.len()).flat_map(|class| classes.excitations(class)).collect_vec();
            self.runs = self.runs.max((runs.len() as f64 * multiplicity) as usize);
            let operators = runs.iter().map(|run| &run.operator).chain(&classes.operators);
            let held = HELD_TERM_BYTES
                * multiplicity
                * operators.map(|operator| operator.count()).sum::<usize>() as f64;
            for run in &runs {
                plan.system.space.check_dense(run.charges)?;
                self.entries = self.entries.max(run.entries());
                self.bytes = self.bytes.max(held + self.aim.run_bytes(plan, run));
            }
        }
        Ok(())
    }
}

impl Planned for SpectrumPlan {
    fn cost(&self, plan: &SearchPlan) -> Cost {
        let (&Aim { omega, broadening, .. }, first) = (&self.aim, plan.blocks[0]);
        let width = USUAL_WIDTH * plan.system.energy_unit + 4.0 * plan.system.interaction;
        let points = omega.map_or(default_points(width, broadening, self.curves), |grid| grid.points);
        let poles = (self.runs + 2 * self.curves) as f64 * self.entries.min(USUAL_POLES);
        let steps = plan
            .sector(first)
            .norm_bound()
            .map_or(USUAL_STEPS, |bound| STEPS_A_HALF_WIDTH * bound / broadening);
        let step_seconds = plan.lanczos_seconds(first) / plan.entries(first) * self.entries;
        let cold = Cost {
            working_bytes: Some(self.bytes),
            result_bytes: 8.0 * (points * (self.curves + 1)) as f64 + 16.0 * poles,
            core_seconds: self.runs as f64 * steps.min(self.entries) * step_seconds
                + VALUE_SECONDS * (points * (self.curves + 1)) as f64,
            saving: None,
        };
        self.ensemble.as_ref().map_or(cold, |ensemble| {
            let ritz = thermal::ritz_vectors(plan, ensemble.temperatures()[0], broadening);
            let (own, lines) = (ensemble.cost(plan), self.curves as f64 * width / broadening);
            Cost {
                result_bytes: cold.result_bytes + WARM_BYTES * lines,
                core_seconds: self.runs as f64
                    * ensemble.seconds(|vectors| vectors * RITZ_PRODUCTS * (ritz + steps))
                    + cold.core_seconds,
                saving: Some("take a wider `broadening` or a lower `temperature` under [spectrum]"),
                ..own
            }
        })
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        Ok(Arc::new(match &self.ensemble {
            Some(ensemble) => thermal::compute(turn, ensemble, &self.channels, &self.aim)?,
            None => compute(turn, &self.channels, &self.aim)?,
        }))
    }
}
