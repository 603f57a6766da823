//! The `[green]` table.

use fci::tasks::green::{GreenSettings, MAX_MATSUBARA};
use fci::tasks::spectrum::{Grid, MAX_POINTS};

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::values::{Listed, all_or, count, not_negative, positive, real_that, rising};

keys! { pub mod key:
    sites(orbitals: usize) -> Listed<usize> = or(Listed::All("all"), all_or(count(0..=orbitals - 1))).list();
    temperature() -> f64 = or(0.0, not_negative);
    beta() -> Option<f64> = optional(positive);
    matsubara(is_used: bool, default: usize) -> usize = or_idle(is_used, default, count(0..=MAX_MATSUBARA));
    omega() -> Option<Grid> = optional(|value| rising(value, "{ from = -8, to = 8, points = 801 }", MAX_POINTS)).list();
    broadening() -> Option<f64> = optional(positive);
    tolerance(default: f64) -> f64 = or(default, real_that(|x| (1e-12..1.0).contains(&x), "a number from 1e-12 to below 1"));
}

pub fn read(reader: &mut Reader<'_>) -> Result<Option<GreenSettings>> {
    if reader.document.header("green").is_none() {
        return Ok(None);
    }
    let (orbitals, mut settings) = (reader.modes.count(), GreenSettings::default());
    let table = &mut reader.table("green");
    settings.sites = key::sites(table, orbitals)?.into();
    (settings.temperature, settings.beta) = (key::temperature(table)?, key::beta(table)?);
    let has_frequencies = settings.temperature > 0.0 || settings.beta.is_some();
    settings.matsubara = key::matsubara(table, has_frequencies, settings.matsubara)?;
    if table.has("matsubara") && settings.matsubara > 0 && !has_frequencies {
        let failure = table.blame("matsubara", "the Matsubara frequencies need a `temperature`");
        return Err(failure.help("give one, or for the ground level a `beta` that sets only the frequencies"));
    }
    (settings.omega, settings.broadening) = (key::omega(table)?, key::broadening(table)?);
    settings.tolerance = key::tolerance(table, settings.tolerance)?;
    Ok(Some(settings))
}
