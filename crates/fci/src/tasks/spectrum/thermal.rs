//! A spectrum at a temperature: first the means that its operators are centred on, and then its lines.

use std::borrow::Cow;

use hilbert::{Key, Result};
use itertools::Itertools;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::channels::{Channels, LEAST_MEAN};
use super::curves::{Curve, Spectrum, broadened};
use super::lines::{Shape, Sums};
use super::probe::{Probe, SpectrumSettings};
use super::runs::{Aim, UNRESOLVED};
use super::warm::Warm;
use crate::SearchPlan;
use crate::tasks::Turn;
use crate::tasks::thermal::{
    Ensemble, Linear, Progress, Purpose, Summand, ThermalPlan, ThermalSettings, check_coldest, sum_states,
};

/// A cooled vector has about so many Ritz vectors for each half width in T √sites, or at most in the bound on ‖H‖.
const RITZ_VECTORS: [f64; 2] = [8.0, 1.2];
/// The runs take so many vectors beside those.
const OTHER_VECTORS: f64 = 50.0;
/// The sector that an operator leads to is taken to be so many times as large.
const GROWTH: f64 = 2.0;
/// A standard error counts this share of what the tolerance allows.
const USUAL_SHARE_OF_TOLERANCE: f64 = 0.1;

/// The task's section of a checkpoint, whose fields stay.
#[derive(Default, Serialize, Deserialize)]
struct Section<'a> {
    means: Cow<'a, Progress<<Linear as Summand>::Sums>>,
    lines: Cow<'a, Progress<Sums>>,
}

/// About how many Ritz vectors a cooled vector has.
pub(super) fn ritz_vectors(own: &SearchPlan, temperature: f64, broadening: f64) -> f64 {
    let bound = own.sector(own.blocks[0]).norm_bound().unwrap_or(f64::INFINITY);
    (RITZ_VECTORS[0] * temperature * (own.system.sites as f64).sqrt()).min(RITZ_VECTORS[1] * bound)
        / broadening
}

pub(super) fn ensemble(
    settings: &SpectrumSettings,
    own: &SearchPlan,
    broadening: f64,
) -> Result<ThermalPlan> {
    check_coldest(own, settings.temperature, Key::Other("spectrum.temperature"), "for T = 0, remove it")?;
    let mut thermal = ThermalSettings::new(Ensemble::Sector, [settings.temperature]);
    thermal.samples = settings.samples;
    thermal.exact_up_to = settings.exact_up_to;
    let vectors =
        (1.0 + GROWTH) * ritz_vectors(own, settings.temperature, broadening) + GROWTH * OTHER_VECTORS;
    thermal.ensemble_plan(own, Purpose::States { vectors, matrices: GROWTH * GROWTH })
}

pub(super) fn compute(
    turn: &mut Turn<'_, '_>,
    ensemble: &ThermalPlan,
    probe: &Channels,
    aim: &Aim,
) -> Result<Spectrum> {
    let (system, temperature) = (&turn.plan().system, ensemble.temperatures()[0]);
    let mut channels: Vec<_> = probe.labels.iter().map(|label| probe.of(label, system)).try_collect()?;
    let stored: Section<'_> = turn.resume()?.unwrap_or_default().0;
    let (mut means, mut lines) = (stored.means.into_owned(), stored.lines.into_owned());
    let operators = match aim.probe {
        Probe::Electron(_) => Vec::new(),
        Probe::Conductivity => probe.currents.iter().map(|current| current.kinetic.clone()).collect(),
        _ => channels.iter().map(|own| own[0].operator.clone()).collect(),
    };
    if !operators.is_empty() {
        let linear = Linear { correlators: Vec::new(), operators };
        sum_states(turn, (ensemble, &linear), &mut means, &|means| {
            json!(Section { means, lines: Cow::Borrowed(&lines) })
        })?;
    }
    let of_operators = means.sums.first().map_or(Vec::new(), |sums| Linear::means(&sums.mean));
    for (own, mean) in channels.iter_mut().zip(&of_operators).filter(|_| probe.currents.is_empty()) {
        if mean.norm() > LEAST_MEAN {
            own[0].operator = own[0].operator.plus(-mean);
        }
    }
    let warm = Warm::new(aim, temperature, channels);
    sum_states(turn, (ensemble, &warm), &mut lines, &|lines| {
        json!(Section { means: Cow::Borrowed(&means), lines })
    })?;
    let mut spectrum = spectrum(lines.sums.clone(), warm.shape, probe, aim)?;
    turn.keep(Section { means: Cow::Owned(means), lines: Cow::Owned(lines) });
    (spectrum.temperature, spectrum.ground_states) = (Some(temperature), ensemble.states() as usize);
    if aim.omega.is_none() && !spectrum.shows_every_line() {
        turn.fall_short(UNRESOLVED);
    }
    for (curve, kinetic) in spectrum.curves.iter_mut().zip(of_operators).take(probe.currents.len()) {
        curve.complete_sum_rule(kinetic.re, system);
    }
    Ok(spectrum)
}

fn spectrum(mut sums: Sums, shape: Shape, probe: &Channels, aim: &Aim) -> Result<Spectrum> {
    sums.exact.iter_mut().try_for_each(|lines| lines.thin(shape))?;
    let (partition, cooled) = &sums.cooled.mean;
    let curve = |(k, label): (usize, &_)| {
        let all = sums.exact[k]
            .all()
            .chain(cooled[k].all(shape))
            .map(|[energy, weight]| [energy, weight / partition]);
        let poles = all.sorted_by(|a, b| a[0].total_cmp(&b[0])).collect_vec();
        Curve {
            label: Clone::clone(label),
            weight: poles.iter().fold(0.0, |sum, pole| sum + pole[1]),
            poles,
            ..Curve::default()
        }
    };
    let is_sampled = cooled.iter().any(|spread| spread.all(shape).next().is_some());
    let mut spectrum = Spectrum {
        broadening: aim.broadening,
        ensemble: Some("sector".to_owned()),
        narrowest: (is_sampled || sums.exact.iter().any(|lines| lines.is_blurred)).then_some(aim.broadening),
        curves: probe.labels.iter().enumerate().map(curve).collect(),
        ..Spectrum::default()
    };
    spectrum.evaluate(aim.omega);
    for (k, curve) in spectrum.curves.iter_mut().enumerate() {
        // The errors also hold what the runs and the grid may have done.
        let floor = aim.sampled_tolerance() * curve.weight.abs() / (std::f64::consts::PI * aim.broadening);
        let mut errors =
            vec![if is_sampled { USUAL_SHARE_OF_TOLERANCE * floor } else { 0.0 }; curve.values.len()];
        for (of_partition, spreads) in
            sums.cooled.deviations.iter().filter(|deviation| !deviation.1.is_empty())
        {
            let moved = broadened(&spreads[k].all(shape).collect_vec(), &spectrum.omega, aim.broadening);
            for ((error, moved), value) in errors.iter_mut().zip(moved).zip(&curve.values) {
                *error = error.hypot((moved - value * of_partition) / partition);
            }
        }
        curve.errors = Some(errors);
    }
    Ok(spectrum)
}
