//! The lines that the states of an ensemble give the curves of a spectrum.

mod cooled;
mod eigenstates;

use hilbert::Result;
use itertools::Itertools;

use super::channels::Channel;
use super::excitations::Classes;
use super::lines::{Kind, Shape, encode};
use super::probe::Probe;
use super::runs::Aim;
use crate::measure::Component;
use crate::tasks::Excitation;
use crate::tasks::components::Commuting;
use crate::tasks::thermal::{Origin, Place, States, Summand, Work};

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
}

impl Summand for Warm<'_> {
    type Sums = super::lines::Sums;
    const TITLE: &'static str = "thermal spectrum";

    fn work<'a>(&'a self, place: &'a Place<'a>, states: States) -> Result<Work<'a>> {
        match states {
            States::Eigenstates(all) => Ok(self.work_on_eigenstates(place, all)),
            States::Cooled(all) => {
                all.into_iter().map(|state| self.work_on_cooled(place, state)).flatten_ok().collect()
            }
        }
    }

    fn add(&self, sums: &mut Self::Sums, origin: Origin, values: &[f64]) -> Result<()> {
        sums.add(self.shape, self.channels.len(), origin, values)
    }
}
