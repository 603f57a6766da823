//! What a Green's function takes, from the blocks that may hold its states.

use std::sync::Arc;

use hilbert::{Error, Key, Note, OneBody, Result, Splitting, information};
use itertools::Itertools;
use triofm::Method;

use super::aim::Aim;
use super::channels::Classes;
use super::compute::{Summation, result};
use super::settings::GreenSettings;
use super::{free, runs, sources};
use crate::tasks::thermal::check_coldest;
use crate::tasks::transitions::{pays_whole, usual_steps, whole_bytes};
use crate::tasks::{Cost, NeededStates, Needs, Outcome, Planned, Task, TaskKind, Turn};
use crate::{Block, SearchPlan};

/// A plan looks at the runs of so many of the largest blocks.
const SAMPLED_BLOCKS: usize = 4;
/// If no filling has more states than this, it looks at one, since more would take as long as the runs.
const FEW_STATES: f64 = 1000.0;
/// At a temperature, a block is taken to give so many vectors, and so many blocks to give any.
const USUAL_COLUMNS: usize = 8;
const USUAL_BLOCKS: f64 = 6.0;
/// An element of G takes so many bytes in the result, with one of Σ and a copy of both.
const VALUE_BYTES: f64 = 80.0;

pub struct GreenPlan {
    pub aim: Aim,
    /// The most runs that one state needs, and the most vectors that one of them starts from.
    pub runs: usize,
    pub width: usize,
    /// The largest sector of a run has so many entries.
    pub entries: f64,
    run_bytes: f64,
    /// The memory of the largest diagonalization that takes the place of runs.
    whole_bytes: f64,
    /// The runs of one state have so many products, with so many entries together.
    products: [f64; 2],
    /// Every block, on sites. There is none if the problem's own ground level serves.
    ensemble: Option<SearchPlan>,
    one_body: OneBody,
}

impl Task for GreenSettings {
    fn kind(&self) -> TaskKind {
        TaskKind::Green
    }

    fn needs(&self) -> Needs {
        let is_cold = self.temperature == 0.0;
        Needs {
            states: if is_cold { NeededStates::GroundLevel } else { NeededStates::Energies },
            asked_by: Some((Key::Other("green.sites"), "give a Green's function")),
            takes_sparse_storage: false,
            takes_ranks: true,
            residual: is_cold.then(|| self.residual()),
        }
    }

    fn plan(&self, own: &SearchPlan) -> Result<Box<dyn Planned>> {
        self.check()?;
        let one_body = own.problem.model.one_body(&own.problem.request()).ok_or_else(|| {
            Error::at(Key::Other("green.sites"), "[green] needs fermions, and this model has none")
                .help("[spectrum] gives the spectra of spins and bosons, also at a `temperature`")
        })?;
        let (aim, on_sites) = (Aim::new(self, &own.system)?, own.problem.model.on_sites());
        if self.temperature > 0.0 {
            check_coldest(
                own,
                self.temperature,
                Key::Other("green.temperature"),
                "for T = 0, give `beta` in its place",
            )?;
        }
        let ensemble = (self.temperature > 0.0 || on_sites.is_some()).then(|| {
            let mut problem = own.problem.bare();
            problem.model = on_sites.unwrap_or(problem.model);
            let settings = &mut problem.settings;
            (settings.options.states, settings.options.method, settings.options.shift) =
                (1, Method::Rotated, None);
            (settings.step, settings.all_blocks) = (None, Some(Splitting::Finest));
            problem.keeps_offset = own.problem.request().keeps_offset;
            problem.divide(&own.resources)
        });
        let ensemble = ensemble.transpose()?;
        let mut planned = GreenPlan {
            aim,
            runs: 0,
            width: 0,
            entries: 0.0,
            run_bytes: 0.0,
            whole_bytes: 0.0,
            products: [0.0; 2],
            ensemble: None,
            one_body,
        };
        planned.count_runs(ensemble.as_ref().unwrap_or(own))?;
        Ok(Box::new(GreenPlan { ensemble, ..planned }))
    }
}

/// The blocks of a plan, the largest first.
fn by_size(plan: &SearchPlan) -> impl Iterator<Item = Block> {
    plan.blocks.iter().copied().sorted_by_cached_key(|&block| std::cmp::Reverse(plan.entries(block) as u64))
}

impl GreenPlan {
    fn count_runs(&mut self, plan: &SearchPlan) -> Result<()> {
        let most =
            plan.system.fillings.iter().map(|&filling| plan.system.space.states(filling)).fold(0.0, f64::max);
        let is_small = most <= FEW_STATES;
        for block in by_size(plan).take(if is_small { 1 } else { SAMPLED_BLOCKS }) {
            let (charges, images) = (sources::charges(plan, block), sources::images(plan, block));
            let storage = (plan.sector(block), block.parities.at(charges));
            let channels = Classes::channels(&plan.system, &self.aim.operators, (charges, storage), &images);
            let mut products = [0.0; 2];
            for channel in &channels {
                let (target, width) = (&channel.starts[0], channel.starts.len());
                plan.system.space.check_dense(target.charges)?;
                (self.width, self.entries) = (self.width.max(width), self.entries.max(target.entries()));
                self.run_bytes = self.run_bytes.max(runs::bytes(plan, channel));
                let states = if self.aim.settings.temperature > 0.0 { USUAL_COLUMNS } else { 1 };
                if pays_whole(target, states * width, self.aim.half_width()) {
                    let bytes = whole_bytes(target, 0.25 * plan.resources.limit());
                    self.whole_bytes = self.whole_bytes.max(bytes.unwrap_or(0.0));
                }
                let own = width as f64 * usual_steps(target, self.aim.half_width());
                products = [products[0] + own, products[1] + own * target.entries()];
            }
            self.runs = self.runs.max(channels.len());
            self.products = [0, 1].map(|k| self.products[k].max(products[k]));
        }
        Ok(())
    }
}

impl Planned for GreenPlan {
    fn cost(&self, own: &SearchPlan) -> Cost {
        let plan = self.ensemble.as_ref().unwrap_or(own);
        let block = by_size(plan).next().unwrap_or(plan.blocks[0]);
        let of_block =
            |columns: usize| plan.of_block(block, 0.0, columns.min(plan.states_in(block) as usize));
        let run_seconds = self.products[1] * plan.lanczos_seconds(block) / plan.entries(block);
        let whole = self.whole_bytes * plan.resources.threads.min(2) as f64
            + self.whole_bytes.min(runs::kept_bytes(plan));
        let (mut bytes, mut seconds) = (self.run_bytes + whole, run_seconds);
        if self.ensemble.is_some() {
            // Fewer states are taken where these do not fit.
            let (usual, least) = (of_block(USUAL_COLUMNS), of_block(1));
            let taken = if usual.peak() + bytes <= 0.5 * plan.resources.limit() { &usual } else { &least };
            bytes = taken.bytes_beside_another().max(taken.bytes_once_solved() + bytes);
            let blocks = USUAL_BLOCKS.min(plan.blocks.len() as f64);
            seconds =
                blocks * (usual.core_seconds().unwrap_or(0.0) + 0.5 * USUAL_COLUMNS as f64 * run_seconds);
        }
        let poles = self.products[0].min(1e5) * self.aim.order() as f64;
        Cost {
            working_bytes: Some(bytes),
            result_bytes: VALUE_BYTES * (self.aim.values() + poles),
            core_seconds: seconds,
            saving: Some("take fewer `sites` under [green], each of which adds vectors to a run"),
        }
    }

    fn notes(&self, _: &SearchPlan) -> Vec<Note> {
        let text = "`beta` sets only the Matsubara frequencies; G is that of the ground level, unless `temperature` is given in its place";
        Vec::from_iter(self.aim.settings.beta.map(|_| information(text)))
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        let summation = Summation::new(turn, &self.aim, self.ensemble.as_ref())?;
        let sums = match &self.ensemble {
            Some(plan) => summation.of_ensemble(plan, self.run_bytes)?,
            None => summation.of_ground_level()?,
        };
        let free = free::poles(&self.one_body, &self.aim)?;
        Ok(Arc::new(result(sums, &self.aim, (&free, self.one_body.is_projected))?))
    }
}
