//! The energies of single sites: `onsite` as numbers or as a formula, and `disorder`.

use hilbert::formula::Formula;
use itertools::Itertools;
use lattice::{Geometry, merge_close};
use serde::Serialize;
use toml::Value;

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::values::{Parsed, Table, expected, integer, one_or_each, real_that};

keys! { pub mod key:
    onsite(things: &[(usize, &str)]) -> Option<Onsite> = optional(|value| energies(value, things)).list();
}

keys! { pub mod of_disorder:
    disorder() -> Option<f64> = optional(real_that(|width| width >= 0.0, "a width of at least zero"));
    disorder_seed() -> i64 = or(0, integer(0..=i64::MAX));
}

/// Values of a formula that agree to this share of the largest differ only by rounding.
const ROUNDING: f64 = 2e-14;

#[derive(Serialize)]
#[serde(untagged)]
pub enum Onsite {
    Listed(Vec<f64>),
    Written(Written),
}

/// A formula as it was written, and its meaning.
#[derive(Serialize)]
#[serde(transparent)]
pub struct Written(String, #[serde(skip)] Formula);

fn energies(value: &Value, things: &[(usize, &str)]) -> Parsed<Onsite> {
    let Some(text) = value.as_str() else {
        return one_or_each(things)(value).map(|numbers| Onsite::Listed(numbers.into()));
    };
    let formula = Formula::parse(text, &["x", "y", "z"])
        .map_err(|why| expected(format!("numbers or a formula: {why}")))?;
    Ok(Onsite::Written(Written(text.to_owned(), formula)))
}

fn on_the_sites(table: &Table<'_>, formula: &Formula, geometry: &Geometry) -> Result<Vec<f64>> {
    let lacking = || {
        table
            .blame("onsite", "this formula needs coordinates, and the graph has none")
            .help("add `positions`")
    };
    let places = if formula.varies() { geometry.places().ok_or_else(lacking)? } else { vec![[0.0; 3]] };
    let mut values = places.iter().map(|place| formula.at(place)).collect_vec();
    if let Some(site) = values.iter().position(|value| !(-1e100..=1e100).contains(value)) {
        let message =
            format!("`onsite` is not finite on site {site}, where x, y and z are {:?}", places[site]);
        return Err(table.blame("onsite", message));
    }
    // One very high wall must not blur the others.
    let typical =
        values.iter().map(|value| value.abs()).sorted_by(f64::total_cmp).nth(values.len() / 2).unwrap_or(0.0);
    values.iter_mut().filter(|value| value.abs() <= ROUNDING * typical).for_each(|value| *value = 0.0);
    merge_close(&mut values, |value| ROUNDING * value.abs().max(typical));
    Ok(values)
}

/// The outputs of SplitMix64, in \[0, 1). They are written out here, since no later release may change them.
fn uniform(seed: u64) -> impl Iterator<Item = f64> {
    (1u64..).map(move |k| {
        let z = seed.wrapping_add(k.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let z = (z ^ z >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((z ^ z >> 31) >> 11) as f64 / (1u64 << 53) as f64
    })
}

/// The random energy of each site, which the result gets too. It is empty without `disorder`.
pub fn disorder(reader: &mut Reader<'_>, model: &'static str, sites: usize) -> Result<Vec<f64>> {
    let table = &mut reader.table(model);
    let Some(width) = of_disorder::disorder(table)? else {
        return table.forbid(&["disorder_seed"], "without `disorder`").map(|()| Vec::new());
    };
    let energies = uniform(of_disorder::disorder_seed(table)? as u64).map(|x| width * (x - 0.5) + 0.0);
    Ok(reader.derived.disorder.insert(energies.take(sites).collect()).clone())
}

/// The energies of all sites, or a shorter list that repeats. A list in the job has one entry for some `things`.
pub fn read(
    reader: &mut Reader<'_>,
    model: &'static str,
    geometry: &Geometry,
    things: &[(usize, &str)],
) -> Result<Vec<f64>> {
    let table = &mut reader.table(model);
    let given = match key::onsite(table, things)? {
        None => Vec::new(),
        Some(Onsite::Listed(values)) => values,
        Some(Onsite::Written(Written(_, formula))) => on_the_sites(table, &formula, geometry)?,
    };
    let random = disorder(reader, model, geometry.sites)?;
    let repeated = given.iter().cycle().chain(std::iter::repeat(&0.0));
    Ok(if random.is_empty() { given } else { random.iter().zip(repeated).map(|(a, b)| a + b).collect() })
}
