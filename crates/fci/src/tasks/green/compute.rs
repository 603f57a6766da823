//! From the states to the result.

use std::borrow::Cow;
use std::f64::consts::PI;

use hilbert::{Error, Result};
use itertools::Itertools;
use num_complex::Complex64;
use triofm::krylov::measure::Measure;
use triofm::matrix::Matrix;

use super::aim::Aim;
use super::ensemble::Ensemble;
use super::progress::{Progress, Resumed, Section};
use super::result::{Green, Matsubara, Poles, RealAxis, square, tail};
use super::runs::{Kept, Runs};
use super::schedule::Schedule;
use super::sources::batches;
use super::sums::Sums;
use crate::SearchPlan;
use crate::tasks::Turn;
use crate::tasks::transitions::UnderWay;

const TOO_MANY_STATES: &str = "not converged: the states of the Green's function leave out more Boltzmann weight than its \
     `tolerance` allows, since no more fit into the memory or the limit of a sector; lower the `temperature`, or raise `memory`";
/// The states above the ceiling may take this share of the error, and the others the second.
const SHARES: [f64; 2] = [0.3, 0.65];
/// An anticommutator with a smaller eigenvalue has no inverse.
const SINGULAR: f64 = 1e-9;

/// The work on one Green's function.
pub(super) struct Summation<'t, 'a, 'b> {
    aim: &'t Aim,
    schedule: Schedule<'t, 'a, 'b>,
}

impl<'t, 'a, 'b> Summation<'t, 'a, 'b> {
    /// Goes on from a checkpoint, if that has the same blocks of an `ensemble`.
    pub fn new(turn: &'t mut Turn<'a, 'b>, aim: &'t Aim, ensemble: Option<&SearchPlan>) -> Result<Self> {
        let blocks =
            ensemble.iter().flat_map(|plan| plan.blocks.iter().map(|&block| plan.entries(block))).collect();
        let (progress, resumed) = match turn.resume::<Section<'_>>()? {
            Some((Section { progress, run }, arrays)) if progress.blocks == blocks => {
                let run =
                    run.map(|(band, is_single)| UnderWay { band: (band.into_owned(), arrays), is_single });
                (progress.into_owned(), run.map(Resumed))
            }
            _ => (Progress::new(blocks, aim), None),
        };
        Ok(Self { aim, schedule: Schedule { turn, progress, resumed, kept: Kept::new() } })
    }

    /// Puts what is done into the checkpoints that solves take.
    fn keep(&mut self) {
        self.schedule.turn.keep(Section { progress: Cow::Owned(self.schedule.progress.clone()), run: None });
    }

    /// Takes the ground level of the problem's own search.
    pub fn of_ground_level(mut self) -> Result<Sums> {
        let (plan, search) = self.schedule.turn.ground_search();
        let states = search.level(plan, &search.found[0].level(plan));
        let (batches, held_bytes) = (batches(plan, search, &states), plan.held_bytes(states[0].block));
        let runs =
            Runs { plan: self.schedule.turn.plan(), aim: self.aim, ground: states[0].energy, held_bytes };
        let budget = SHARES.iter().sum::<f64>() * self.aim.allowed * states.len() as f64;
        if self.schedule.progress.finished == 0 {
            self.schedule.add(runs, &batches, budget, 0.0..1.0)?;
            self.schedule.progress.finished = 1;
        }
        Ok(self.end())
    }

    /// Solves the blocks of a `plan` for their states. The runs take so many bytes beside those.
    pub fn of_ensemble(mut self, plan: &SearchPlan, run_bytes: f64) -> Result<Sums> {
        let (aim, lowest) = (self.aim, &self.schedule.turn.run.search.found[0]);
        let (ground, temperature) = (lowest.energy, aim.settings.temperature);
        let (level, residual) =
            (*lowest.level(self.schedule.turn.plan()).end(), aim.settings.residual().at(&plan.system));
        let ensemble = Ensemble { plan, ground, temperature, residual, run_bytes };
        self.keep();
        let progress = &self.schedule.progress;
        let pause = |turn: &mut Turn<'_, '_>| {
            turn.pause(false, || (Section { progress: Cow::Borrowed(progress), run: None }, Vec::new()))
        };
        let pilots = ensemble.pilots(self.schedule.turn, SHARES[0] * aim.allowed * aim.distance(), &pause)?;
        let allowed = aim.allowed * ensemble.least_partition(&pilots);
        let ceiling = ensemble.ceiling(&pilots, SHARES[0] * allowed * aim.distance()).max(level);
        // Each block may err in proportion to its states, and leaves to the others what it does not use.
        let counts = pilots.iter().map(|pilot| pilot.most_below(ceiling)).collect_vec();
        let shown = |blocks: usize| counts[..blocks].iter().sum::<f64>() / counts.iter().sum::<f64>();
        for (number, pilot) in pilots.iter().enumerate().skip(self.schedule.progress.finished) {
            let ceiling = self.schedule.progress.cut.unwrap_or(ceiling);
            let taken = ensemble.take(self.schedule.turn, pilot, ceiling, [number, pilots.len()])?;
            if !taken.batches.is_empty() {
                let left = SHARES[1] * allowed - self.schedule.progress.spent;
                let budget = left * counts[number] / counts[number..].iter().sum::<f64>();
                let runs = Runs { plan, aim, ground, held_bytes: taken.held_bytes };
                let before = self.schedule.progress.done.bound(aim);
                self.schedule.add(runs, &taken.batches, budget, shown(number)..shown(number + 1))?;
                self.schedule.progress.spent += self.schedule.progress.done.bound(aim) - before;
            }
            self.schedule.progress.done.left_out += taken.left_out;
            (self.schedule.progress.cut, self.schedule.progress.finished) =
                (taken.cut.or(self.schedule.progress.cut), number + 1);
            Ensemble::release(self.schedule.turn);
            // A resumed run repeats the pilots, so they count with the first block.
            if number == 0 {
                self.schedule
                    .turn
                    .count(pilots.iter().map(|pilot| pilot.steps as f64 * plan.entries(pilot.block)).sum());
            }
            if number == 0 || pilot.floor < ceiling {
                self.keep();
            }
        }
        let done = &self.schedule.progress.done;
        if done.bound(aim) > aim.allowed * done.partition
            || (temperature == 0.0 && self.schedule.progress.cut.is_some())
        {
            self.schedule.turn.fall_short(TOO_MANY_STATES);
        }
        Ok(self.end())
    }

    fn end(mut self) -> Sums {
        self.keep();
        self.schedule.turn.end_stage();
        self.schedule.progress.done
    }
}

/// Divides the poles by the partition function. Where the anticommutator is 1, this also takes out what rounding and the
/// errors of the states have done to it, which Σ would show times z.
fn normalize(poles: &mut Measure, partition: f64, is_projected: bool) -> Result<()> {
    let whole = poles.moments(1).swap_remove(0).map(|z| z / partition);
    // To first order, which is exact here, this is the inverse of its root.
    let factors = Matrix::new(whole.rows, whole.rows, |i, j| match is_projected {
        true => f64::from(i == j).into(),
        false => 1.5 * f64::from(i == j) - 0.5 * whole[(i, j)],
    });
    for part in &mut poles.parts {
        let (support, width) = (&part.support, part.support.len());
        let own = Matrix::new(width, width, |i, j| factors[(support[j], support[i])] / partition.sqrt());
        let rows = Matrix {
            rows: part.energies.len(),
            columns: width,
            values: std::mem::take(&mut part.amplitudes),
        };
        part.amplitudes = (&rows * &own).values;
    }
    whole
        .values
        .iter()
        .all(|z| z.is_finite())
        .then_some(())
        .ok_or_else(|| Error::of_solver(triofm::Error::NotFinite))
}

pub(super) fn result(mut sums: Sums, aim: &Aim, (free, is_projected): (&Measure, bool)) -> Result<Green> {
    sums.thin(aim)?;
    normalize(&mut sums.poles, sums.partition, is_projected)?;
    let (settings, modes) = (&aim.settings, aim.modes());
    let normal =
        |measure: &Measure| measure.moments(4).iter().map(|moment| moment.block([0, 0], modes)).collect_vec();
    let mut moments = normal(&sums.poles);
    if !is_projected {
        moments[0] = Matrix::identity(modes);
    }
    let has_inverse = moments[0].eigenpairs().map_err(Error::of_solver)?.0[0] > SINGULAR;
    let of_self_energy = || {
        tail(&moments)
            .into_iter()
            .zip(tail(&normal(free)))
            .map(|(own, free)| square(&(own - &free)))
            .collect()
    };
    let mut green = Green {
        sites: aim.sites.clone(),
        ensemble: "sector".to_owned(),
        temperature: settings.temperature,
        beta: settings.inverse_temperature(),
        states: sums.states as usize,
        left_out: sums.left_out / (sums.partition + sums.left_out),
        error: sums.bound(aim) / sums.partition,
        resolution: Some(sums.resolution).filter(|&resolution| resolution < f64::MAX),
        density_matrix: square(&sums.density.map(|z| z / sums.partition)),
        self_energy_moments: has_inverse.then(of_self_energy),
        moments: moments.iter().map(square).collect(),
        lehmann: Poles::new(&sums.poles),
        free: Poles::new(free),
        ..Green::default()
    };
    if let Some(beta) = green.beta.filter(|_| settings.matsubara > 0) {
        let frequencies = (0..settings.matsubara).map(|n| (2 * n + 1) as f64 * PI / beta).collect_vec();
        let at = green.on_axis(&frequencies.iter().map(|&y| Complex64::I * y).collect_vec());
        green.matsubara = Some(Matsubara { frequencies, at });
    }
    if let Some(grid) = settings.omega {
        let at = green.on_axis(&grid.values().map(|x| Complex64::new(x, aim.broadening)).collect_vec());
        green.real = Some(RealAxis { omega: grid.values().collect(), broadening: aim.broadening, at });
    }
    Ok(green)
}
