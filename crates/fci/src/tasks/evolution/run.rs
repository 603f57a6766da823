//! Takes the start through the times, and measures at each.

use std::borrow::Cow;
use std::sync::Arc;

use hilbert::{Arena, Note, Result, warning};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use triofm::Vector;

use super::plan::{APPLY, EvolutionPlan, nothing_left};
use super::result::{Evolution, Instant};
use super::settings::{EvolutionSettings, Initial};
use super::start;
use crate::tasks::{Cost, Outcome, Planned, Turn};
use crate::wavefunction::motion::{Clock, Products, Room, Stage, Stepper};
use crate::{Array, SearchPlan, Wavefunction};

const TITLE: &str = "evolution";
const TOO_MANY_JUMPS: &str = "not converged: the jumps of the amplitudes add up to more than the `tolerance` of [evolution]; raise that";
/// What `apply` leaves of a state counts as nothing if it is no more than so many times that state's error.
const LEAST_IMAGE: f64 = 10.0;

/// The task's section of a checkpoint, whose fields stay. Its array is the state at the clock's time.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Progress {
    clock: Clock,
    instants: Vec<Instant>,
    products: usize,
}

/// What is the same at all times.
struct Gauge<'a> {
    plan: &'a EvolutionPlan,
    own: &'a SearchPlan,
    start: &'a [f64],
    /// ⟨H⟩ at t = 0 without the offset, if nothing is driven.
    first_energy: Option<f64>,
}

impl Gauge<'_> {
    fn read(
        &self,
        h: &mut Products<'_>,
        [time, error]: [f64; 2],
        x: &[f64],
        spare: &mut [f64],
    ) -> Result<Instant> {
        let (stage, settings) = (h.stage, &self.own.settings);
        let [offset, weight] = stage.offset_and_weight(x);
        let energy = h.mean(&self.plan.amplitudes.factors(time), x, spare)? / weight;
        let mut instant = Instant {
            time,
            energy: offset + energy,
            return_probability: (stage.overlap(self.start, x, time).norm_sqr() / weight).min(1.0),
            error,
            norm_drift: weight.sqrt() - 1.0,
            energy_drift: self.first_energy.map(|first| energy - first),
            observables: Vec::new(),
            sublattices: Vec::new(),
            expectations: Vec::new(),
            current: None,
            entanglement: None,
            weight_at_cutoff: stage.weight_at_cutoff(x),
        };
        if settings.asks_for_measurements() {
            let psi = stage.wavefunction(x, time)?;
            let potential =
                self.plan.settings.vector_potential.iter().map(|own| own.0.at(&[time])).collect_vec();
            let current = |hops: &crate::measure::Hops| {
                hops.axes()
                    .map(|axis| Ok(psi.mean_of(&hops.current(axis, &potential))?.re + 0.0))
                    .collect::<Result<_>>()
            };
            (instant.observables, instant.sublattices) = settings
                .observables
                .iter()
                .map(|&observable| psi.measure_with_sublattices(observable))
                .collect::<Result<_>>()?;
            instant.expectations =
                settings.expectations.iter().map(|(_, operator)| psi.expect(operator)).try_collect()?;
            instant.current = self.plan.hops.as_ref().map(current).transpose()?;
            instant.entanglement =
                settings.entanglement.as_ref().map(|part| psi.entanglement(part)).transpose()?;
        }
        Ok(instant)
    }
}

fn first_state(plan: &EvolutionPlan, turn: &Turn<'_, '_>) -> Result<Wavefunction> {
    let psi = match (&plan.product, &plan.settings.start) {
        (Some(product), _) => product.wavefunction()?,
        (_, Initial::Given(psi)) => psi.normalized().map_err(|_| nothing_left())?,
        _ => start::lowest(turn)?,
    };
    let Some(operator) = &plan.settings.apply else { return Ok(psi) };
    let (image, size) = (
        psi.apply(operator).map_err(|error| error.under(APPLY))?,
        psi.lower(operator)?.squared_size().sqrt(),
    );
    let error =
        if matches!(plan.settings.start, Initial::Lowest) { plan.settings.tolerance } else { f64::EPSILON };
    if image.norm() > LEAST_IMAGE * error.min(1e-6) * size { image.normalized() } else { Err(nothing_left()) }
}

fn evolve(plan: &EvolutionPlan, turn: &mut Turn<'_, '_>) -> Result<Evolution> {
    let (own, times, mut room) = (turn.plan(), &plan.settings.times[..], None);
    let mut admit = |arenas: &[Arena]| {
        let room = room.insert(Room::new(arenas, times.len(), &own.resources));
        own.resources.require_room(room.bytes() + 2.0 * room.vector_bytes(), "the evolution")
    };
    let (stage, start) = Stage::new(&first_state(plan, turn)?, &plan.laws, &mut admit)?;
    let mut stepper = Stepper::new(&plan.amplitudes, room.expect("it was admitted"), start.len());
    // Other ranks may have written the checkpoint, and the evolution then begins again.
    let resumed = turn.resume::<Progress>()?.and_then(|(progress, arrays)| {
        Some((progress, arrays.into_iter().find(|x| x.len() == start.len())?))
    });
    let is_lost = stage.world().any(resumed.is_none());
    let (mut progress, mut x) =
        resumed.filter(|_| !is_lost).unwrap_or_else(|| (Progress::default(), Vector::from_slice(&start)));

    let at_rest = &mut Products { stage: &stage, pause: &mut || Ok(()), sign: 1.0, count: 0 };
    let first_energy =
        (plan.amplitudes.count() == 0).then(|| at_rest.mean(&[1.0], &start, stepper.spare())).transpose()?;
    let gauge = Gauge { plan, own, start: &start, first_energy };
    if progress.instants.is_empty() && times[0] == 0.0 {
        progress.instants.push(gauge.read(at_rest, [0.0; 2], &start, stepper.spare())?);
    }
    while let left @ [_, ..] = &times[progress.instants.len()..] {
        let (mut new, done) = (Vec::new(), progress.clock.time / plan.settings.end());
        let pause = &mut || {
            turn.show(TITLE, done);
            turn.pause(false, || (Cow::Borrowed(&progress), vec![Array::from(&x[..])]))
        };
        let h = &mut Products { stage: &stage, pause, sign: 1.0, count: 0 };
        let seen = &mut |h: &mut Products<'_>, at: [f64; 2], x: &[f64], spare: &mut [f64]| {
            gauge.read(h, at, x, spare).map(|instant| new.push(instant))
        };
        let (clock, next) = stepper.leg(h, (&x, &progress.clock), left, seen)?;
        progress.products += h.count;
        progress.clock = clock;
        progress.instants.extend(new);
        std::mem::swap(&mut x, next);
    }
    drop(stepper);
    turn.count(progress.products as f64 * stage.entries());
    turn.end_stage();
    if progress.clock.error > plan.settings.tolerance {
        turn.fall_short(TOO_MANY_JUMPS);
    }
    Ok(Evolution { last: stage.wavefunction(&x, plan.settings.end())?, instants: progress.instants })
}

impl Planned for EvolutionPlan {
    fn cost(&self, _: &SearchPlan) -> Cost {
        self.cost
    }

    fn notes(&self, _: &SearchPlan) -> Vec<Note> {
        let EvolutionSettings { start, apply, quench, .. } = &self.settings;
        let is_idle = matches!(start, Initial::Lowest)
            && apply.is_none()
            && quench.is_none()
            && self.amplitudes.count() == 0;
        Vec::from_iter(is_idle.then(|| warning("the start is an eigenstate of H, so nothing changes in time; give a `start`, `apply`, `quench`, `drive` or `vector_potential`")))
    }

    fn run(&self, turn: &mut Turn<'_, '_>) -> Result<Arc<dyn Outcome>> {
        Ok(Arc::new(evolve(self, turn)?))
    }
}
