//! The lines that the states of an ensemble give the curves of a spectrum.
//!
//! An eigenstate gives its transitions. A cooled vector ψ gives Σ ⟨ψ|i⟩⟨i|O†|j⟩⟨j|O|ψ⟩ at the energy ε_j − ε_i, with the
//! Ritz pairs i of a Lanczos run from ψ and j of one from O ψ. Those are the evolutions of ψ and of O ψ in time, each exact
//! until the broadening has damped it.

use std::sync::Arc;

use hilbert::{Hamiltonian, Result, World};
use itertools::Itertools;
use triofm::Vector;
use triofm::krylov::lanczos::Coefficients;
use triofm::krylov::trace::Space;
use triofm::krylov::weyl::Demand;
use triofm::matrix::Matrix;

use super::channels::Channel;
use super::excitations::Classes;
use super::lines::{Kind, Lines, Shape, Spread, encode};
use super::probe::{Grid, Probe};
use super::runs::{Aim, EXACT, SMALL_SECTOR};
use crate::measure::Component;
use crate::solve::Shifted;
use crate::tasks::Excitation;
use crate::tasks::components::Commuting;
use crate::tasks::thermal::{Numbers, Origin, Place, States, Summand, Weighted, Work};
use crate::tasks::transitions::{BandRun, Eigenbasis, Quality, pays_whole};

/// So many eigenstates go to the eigenvectors of a sector at a time, or share a task of runs.
const STATES_TOGETHER: usize = 64;
/// The lightest Ritz vectors of a cooled vector are dropped, up to this share of the tolerance.
const DROPPED: f64 = 0.03;
/// A run gives the square of an amplitude more exactly than the amplitude. So it meets this power of the tolerance.
const POWER_OF_TOLERANCE: f64 = 1.5;

/// The curves of a spectrum, as they are summed.
pub(super) struct Warm<'a> {
    aim: &'a Aim,
    pub shape: Shape,
    temperature: f64,
    /// There are some for each curve.
    channels: Vec<Vec<Channel>>,
}

/// A line of an excitation at Δ gives a curve one at `sign` × (Δ + `shift`), with this `share` of its weight.
#[derive(Clone, Copy, PartialEq)]
struct Use {
    curve: usize,
    sign: f64,
    shift: f64,
    share: f64,
}

/// A cooled vector, and its Ritz vectors, each with its energy and its amplitude in that.
struct Resolved {
    psi: Component,
    weight: f64,
    ritz: Vec<(f64, f64, Component)>,
}

impl<'a> Warm<'a> {
    pub fn new(aim: &'a Aim, temperature: f64, channels: Vec<Vec<Channel>>) -> Self {
        Self {
            aim,
            shape: Shape::new(aim.broadening, aim.sampled_tolerance(), channels.len()),
            temperature,
            channels,
        }
    }

    /// The excitations that the states of a block need. Components of an operator keep their sectors small.
    fn excitations(&self, place: &Place<'_>, psi: &Component) -> Vec<(Excitation, Vec<Use>)> {
        let (system, own) = (&place.plan.system, psi.charges());
        let (mut classes, commuting) =
            (Classes::new(system, own, psi.sector()), Commuting::of(&**psi.sector().0));
        let (partners, mut uses) = (&place.plan.labelled(place.block).partners, Vec::<Vec<Use>>::new());
        for (curve, channel) in
            self.channels.iter().enumerate().flat_map(|(curve, all)| all.iter().map(move |one| (curve, one)))
        {
            let flips = place.flips(&channel.operator);
            let share = channel.share / (flips.len() * partners.len()) as f64;
            let images = flips
                .iter()
                .cartesian_product(partners)
                .map(|(one, g)| one.transformed(&g.operation.inverse()));
            let pieces = images.flat_map(|image| system.space.pieces(&image, own));
            for part in pieces.flat_map(|piece| commuting.components(piece)) {
                let (after, size) = (own.after(part.change()).unwrap_or(own), part.squared_size());
                let (class, shift) = classes.find(part.times(size.sqrt().recip().into()));
                let shift =
                    shift + system.field * (after.sz() - own.sz()) + system.offset.between(own, after);
                uses.resize_with(classes.operators.len(), Vec::new);
                let new = Use { curve, sign: channel.sign, shift, share: share * size };
                match uses[class].iter_mut().rev().find(|known| Use { share: new.share, ..**known } == new) {
                    Some(known) => known.share += new.share,
                    None => uses[class].push(new),
                }
            }
        }
        let of_class = |(class, uses): (usize, Vec<Use>)| {
            classes.excitations(class).into_iter().map(move |one| (one, uses.clone()))
        };
        uses.into_iter().enumerate().flat_map(of_class).collect()
    }

    /// The conductivity has both directions of a transition at |Δ|, where they add up to π (wₘ − wₙ) |j|² / (Δ sites).
    fn line(&self, gap: f64, weight: f64, sites: usize) -> [f64; 2] {
        let half = 0.5 * gap.abs() / self.temperature;
        let factor = if half < 1e-8 { 1.0 } else { half.tanh() / half } * 0.5 / self.temperature;
        match self.aim.probe {
            Probe::Conductivity => [gap.abs(), std::f64::consts::PI * weight * factor / sites as f64],
            _ => [gap, weight],
        }
    }

    /// What the lines of an excitation give the curves.
    fn values(kind: Kind, lines: impl Iterator<Item = [f64; 2]> + Clone, uses: &[Use]) -> Vec<f64> {
        let seen = |(one, [gap, weight]): (&Use, [f64; 2])| {
            [one.curve as f64, one.sign * (gap + one.shift), one.share * weight]
        };
        encode(0.0, kind, uses.iter().cartesian_product(lines).map(seen))
    }

    /// The lines of some eigenstates, each of which has its energy and its weight.
    fn of_eigenstates(
        &self,
        place: &Place<'_>,
        (excitation, uses): &(Excitation, Vec<Use>),
        states: &[(f64, f64, Component)],
        is_whole: bool,
    ) -> Result<Numbers> {
        let (h, eta) =
            (excitation.sector.build(excitation.charges, &place.plan.resources.context), self.aim.broadening);
        let (whole, heaviest) = (
            is_whole.then(|| Eigenbasis::new(&*h)).transpose()?,
            states.iter().map(|state| state.1).fold(0.0, f64::max),
        );
        let tolerance =
            if h.dimension() <= SMALL_SECTOR { self.aim.tolerance.min(EXACT) } else { self.aim.tolerance };
        let (mut lines, mut numbers) = (Lines::default(), Numbers::default());
        for states in states.chunks(if is_whole { STATES_TOGETHER } else { 1 }) {
            let starts = states.iter().map(|state| excitation.vector(&state.2, &*h)).collect_vec();
            let runs = match &whole {
                Some(whole) => whole.transitions(&states.iter().map(|state| state.0).collect_vec(), &starts),
                None => {
                    // A light state may err by as much as its share of the heaviest one's error.
                    let relative = tolerance * (heaviest / (states[0].1 * STATES_TOGETHER as f64)).max(1.0);
                    let allowed = (relative * World::alone().dot(&starts[0], &starts[0]) / eta).max(1e-100);
                    let (demand, most_steps) = (
                        Demand { points: Vec::new(), line: Some(eta), allowed },
                        place.plan.settings.options.max_iterations,
                    );
                    vec![BandRun { h: &*h, origin: states[0].0, demand, most_steps }.from(
                        starts,
                        (1.0, false),
                        &mut |_, _| Ok(()),
                    )?]
                }
            };
            for (run, state) in runs.iter().zip(states) {
                let own = run.energies.iter().zip(&run.amplitudes.values);
                lines.extend(
                    self.shape,
                    own.map(|(&gap, z)| self.line(gap, state.1 * z.norm_sqr(), place.plan.system.sites)),
                )?;
                numbers.entries += (run.products * h.dimension()) as f64;
                numbers.is_out_of_steps |= run.quality == Quality::OutOfSteps;
                lines.is_blurred |= run.quality != Quality::Exact;
            }
        }
        lines.thin(self.shape)?;
        let kind = if lines.is_blurred { Kind::Blurred } else { Kind::Exact };
        Ok(Numbers { values: Self::values(kind, lines.all(), uses), ..numbers })
    }

    /// A run that knows the evolution of its start for as long as the broadening lets that matter.
    fn evolve(&self, space: &Space<'_, f64>, start: &[f64], most: usize) -> Coefficients {
        let (eta, least) = (self.aim.broadening, self.aim.sampled_tolerance().powf(POWER_OF_TOLERANCE));
        let is_done = |run: &Coefficients| {
            let ends = run
                .alpha
                .iter()
                .zip(&run.beta)
                .flat_map(|(alpha, beta)| [alpha - 2.0 * beta, alpha + 2.0 * beta]);
            let (from, to) = ends.minmax().into_option().unwrap_or_default();
            // The start has most of its weight near the first α, where the bound falls last.
            let line = Grid { from, to, points: ((to - from) / eta).min(1e6) as usize + 2 }.values();
            [run.alpha[0]].into_iter().chain(line).all(|energy| run.error(energy, eta, least) <= least)
        };
        space.runs(vec![start.to_vec()], most, &is_done).swap_remove(0).0
    }

    fn resolve(&self, place: &Place<'_>, state: Weighted) -> Result<(Resolved, Numbers)> {
        let (space, most) = (place.space(), place.plan.settings.options.max_iterations);
        let (run, mut left) = (self.evolve(&space, &state.x, most), DROPPED * self.aim.sampled_tolerance());
        let mut pairs = run.eigenvectors();
        pairs.sort_by(|a, b| a.1[0].abs().total_cmp(&b.1[0].abs()));
        pairs.retain(|pair| {
            left -= pair.1[0].powi(2);
            left < 0.0
        });
        let (bytes, what) = (
            8.0 * (3 * pairs.len() * space.reals) as f64,
            "the spectrum at this temperature and `broadening`",
        );
        place.plan.resources.require_room(bytes, what)?;
        let (energies, factors): (Vec<_>, Vec<_>) = pairs.into_iter().unzip();
        let unit = |((energy, x), factors): ((f64, Vec<f64>), &Vec<f64>)| {
            let (length, mut unit) = (World::alone().dot(&x, &x).sqrt(), Vector::zeros(x.len()));
            unit.iter_mut().zip(&x).for_each(|(unit, x)| *unit = x / length);
            (energy, factors[0] * length, place.component(Arc::new(unit)))
        };
        let ritz = energies
            .into_iter()
            .zip(space.sums(state.x.to_vec(), &factors))
            .zip(&factors)
            .map(unit)
            .collect();
        let (steps, weight) = (run.alpha.len(), state.weights[0].1);
        let values = encode(weight, Kind::Cooled, std::iter::empty());
        Ok((
            Resolved { psi: place.component(state.x), weight, ritz },
            Numbers { values, entries: (2 * steps * space.reals) as f64, is_out_of_steps: steps >= most },
        ))
    }

    fn of_cooled(
        &self,
        place: &Place<'_>,
        (excitation, uses): &(Excitation, Vec<Use>),
        state: &Resolved,
    ) -> Numbers {
        let h = excitation.sector.build(excitation.charges, &place.plan.resources.context);
        let (h, most): (&dyn Hamiltonian, _) = (&*h, place.plan.settings.options.max_iterations);
        let shifted = Shifted { h, origin: place.space().origin, constraint: None };
        let space = Space {
            h: &shifted,
            origin: shifted.origin,
            reals: h.reals(),
            is_complex: h.is_complex(),
            diagonal: &[],
        };
        let start = excitation.vector(&state.psi, h);
        if World::alone().dot(&start, &start) < 1e-24 {
            return Numbers::default();
        }
        let (run, images) = (
            self.evolve(&space, &start, most),
            state.ritz.iter().map(|one| excitation.vector(&one.2, h)).collect_vec(),
        );
        let (images, mut rows) = (images.iter().map(|image| &image[..]).collect_vec(), Vec::new());
        // The weights are real on average, so the real part of each overlap serves.
        space.replay(start.to_vec(), run.alpha.len(), &mut |first, group| {
            let overlaps = Matrix::of_overlaps(&group.iter().map(|x| &x[..]).collect_vec(), &images, false);
            let row = |k: usize| {
                overlaps.row(k).iter().map(|z| z.re).chain([f64::from(first + k == 0)]).collect_vec()
            };
            rows.extend((0..group.len()).map(row));
        });
        let (energies, mut grid) = (run.rotate(&mut rows), Spread::default());
        for (after, row) in energies.into_iter().zip(rows) {
            let factor = state.weight * run.weight.sqrt() * row[images.len()];
            for ((before, amplitude, _), overlap) in state.ritz.iter().zip(row) {
                grid.add(
                    self.shape,
                    self.line(after - before, factor * amplitude * overlap, place.plan.system.sites),
                );
            }
        }
        let steps = run.alpha.len();
        Numbers {
            values: Self::values(Kind::Cooled, grid.all(self.shape), uses),
            entries: (2 * steps * h.dimension()) as f64,
            is_out_of_steps: steps >= most,
        }
    }
}

impl Summand for Warm<'_> {
    type Sums = super::lines::Sums;
    const TITLE: &'static str = "thermal spectrum";

    fn work<'a>(&'a self, place: &'a Place<'a>, states: States) -> Result<Work<'a>> {
        let mut work: Work<'a> = Vec::new();
        match states {
            States::Eigenstates(all) => {
                let all: Arc<[_]> = all
                    .into_iter()
                    .map(|(energy, state)| (energy, state.weights[0].1, place.component(state.x)))
                    .collect();
                let partition =
                    encode(all.iter().map(|state| state.1).sum(), Kind::Exact, std::iter::empty());
                work.push(Box::new(move || Ok(Numbers { values: partition.clone(), ..Numbers::default() })));
                for one in self.excitations(place, &all[0].2).into_iter().map(Arc::new) {
                    let is_whole = pays_whole(&one.0, all.len(), Some(self.aim.broadening));
                    let together = if is_whole { all.len() } else { STATES_TOGETHER };
                    for first in (0..all.len()).step_by(together) {
                        let (one, all) = (one.clone(), all.clone());
                        work.push(Box::new(move || {
                            self.of_eigenstates(
                                place,
                                &one,
                                &all[first..all.len().min(first + together)],
                                is_whole,
                            )
                        }));
                    }
                }
            }
            States::Cooled(all) => {
                for state in all {
                    let (state, Numbers { values, entries, is_out_of_steps }) = self.resolve(place, state)?;
                    work.push(Box::new(move || {
                        Ok(Numbers { values: values.clone(), entries, is_out_of_steps })
                    }));
                    let state = Arc::new(state);
                    for one in self.excitations(place, &state.psi) {
                        let state = state.clone();
                        work.push(Box::new(move || Ok(self.of_cooled(place, &one, &state))));
                    }
                }
            }
        }
        Ok(work)
    }

    fn add(&self, sums: &mut Self::Sums, origin: Origin, values: &[f64]) -> Result<()> {
        sums.add(self.shape, self.channels.len(), origin, values)
    }
}
