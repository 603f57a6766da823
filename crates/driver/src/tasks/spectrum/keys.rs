//! The `[spectrum]` table.

use fci::tasks::spectrum::{Grid, MAX_POINTS, Places, Probe, SpectrumSettings};
use fci::tasks::thermal::{MAX_EXACT, MAX_SAMPLES};

use crate::failure::Result;
use crate::job::angles::momentum;
use crate::job::declare::keys;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::job::values::{Listed, Named, all_or, choice, count, not_negative, real_that, rising, text};

keys! { pub mod key:
    kind() -> Named<Kind> = required("\"electron\"", choice(KINDS));
    operator() -> String = required("\"n(0)\"", text);
    momenta(periods: &[i64]) -> Listed<Vec<i64>> = or(Listed::All("all"), all_or(|value| momentum(value, periods))).list();
    sites(orbitals: usize) -> Listed<usize> = or(Listed::All("all"), all_or(count(0..=orbitals - 1))).list();
    omega() -> Option<Grid> = optional(|value| rising(value, "{ from = -8, to = 8, points = 801 }", MAX_POINTS)).list();
    broadening() -> Option<f64> = optional(real_that(|eta| eta >= 1e-100, "a finite number above zero, and at least 1e-100"));
    tolerance(default: f64) -> f64 = or(default, real_that(|x| (1e-12..1.0).contains(&x), "a number from 1e-12 to below 1"));
    temperature() -> Option<f64> = optional(not_negative);
    samples(is_warm: bool, default: usize) -> usize = or_idle(is_warm, default, count(2..=MAX_SAMPLES));
    exact_up_to() -> Option<usize> = optional(count(0..=MAX_EXACT));
}

/// `None` takes no places.
type Kind = Option<fn(Places) -> Probe>;
const KINDS: &[Named<Kind>] = &[
    Named("electron", Some(Probe::Electron)),
    Named("spin", Some(Probe::Spin)),
    Named("charge", Some(Probe::Charge)),
    Named("conductivity", None),
];

fn places(reader: &mut Reader<'_>) -> Result<Places> {
    let orbitals = reader.modes.count();
    let (has_momenta, lengths) = (reader.periods.is_some(), reader.periods.clone().unwrap_or_default());
    let mut table = reader.table("spectrum");
    if table.has("momenta") || (has_momenta && !table.has("sites")) {
        table.forbid(&["sites"], "beside `momenta`")?;
        return Ok(Places::Momenta(key::momenta(&mut table, &lengths)?.into()));
    }
    Ok(Places::Sites(key::sites(&mut table, orbitals)?.into()))
}

pub fn read(reader: &mut Reader<'_>) -> Result<Option<SpectrumSettings>> {
    if reader.document.header("spectrum").is_none() {
        return Ok(None);
    }
    let mut table = reader.table("spectrum");
    let probe = if table.has("operator") {
        table.forbid(&["kind", "momenta", "sites"], "beside `operator`")?;
        let written = key::operator(&mut table)?;
        Probe::Operator(operators::parse(reader, hilbert::Key::Other("spectrum.operator"), &written)?)
    } else if let Some(probe) = key::kind(&mut table)?.1 {
        probe(places(reader)?)
    } else {
        table.forbid(&["momenta", "sites"], "for the conductivity, which has a curve for each axis")?;
        Probe::Conductivity
    };
    let mut table = reader.table("spectrum");
    let mut settings = SpectrumSettings::new(probe);
    (settings.omega, settings.broadening) = (key::omega(&mut table)?, key::broadening(&mut table)?);
    settings.tolerance = key::tolerance(&mut table, settings.tolerance)?;
    match key::temperature(&mut table)? {
        Some(temperature) => settings.temperature = temperature,
        None => table.forbid(&["samples", "exact_up_to"], "without a `temperature`")?,
    }
    settings.samples = key::samples(&mut table, settings.temperature > 0.0, settings.samples)?;
    settings.exact_up_to = key::exact_up_to(&mut table)?;
    Ok(Some(settings))
}
