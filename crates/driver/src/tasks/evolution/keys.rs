//! The `[evolution]` table.

use std::sync::Arc;

use fci::tasks::evolution::{Amplitude, EvolutionSettings, Initial, MAX_TIMES};
use fci::{Configuration, Problem};
use hilbert::text::printable;
use hilbert::{Key, Model};
use itertools::Itertools;
use serde::Serialize;
use toml::Value;

use crate::failure::Result;
use crate::job::declare::keys;
use crate::job::document::Entry;
use crate::job::operators;
use crate::job::reader::Reader;
use crate::job::schema::recognise;
use crate::job::values::{Parsed, expected, list, not_negative, real, real_that, rising, text};
use crate::models::MODELS;

keys! { pub mod key:
    times() -> Vec<f64> = required("[0.5, 2, 5]", list_or_range).list();
    start() -> Option<Start> = optional(product_state).list();
    apply() -> Option<String> = optional(text);
    quench() -> Option<toml::Table> = optional(|value| value.as_table().cloned().ok_or_else(|| expected("a table of the model's keys, such as { U = 8 }"))).list();
    drive() -> Option<Vec<Drive>> = optional(list(None, one_drive)).list();
    vector_potential() -> Option<Vec<String>> = optional(list(None, formula)).list();
    tolerance(default: f64) -> f64 = or(default, real_that(|x| (1e-12..1.0).contains(&x), "a number from 1e-12 to below 1"));
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Start {
    Letters(String),
    Numbers(Vec<f64>),
}

#[derive(Serialize)]
pub struct Drive {
    operator: String,
    amplitude: String,
}

fn list_or_range(value: &Value) -> Parsed<Vec<f64>> {
    match value.is_table() {
        true => Ok(rising(value, "{ from = 0, to = 10, points = 101 }", MAX_TIMES)?.values().collect()),
        false => list(None, not_negative)(value),
    }
}

fn product_state(value: &Value) -> Parsed<Start> {
    let letters = value.as_str().map(|letters| Start::Letters(letters.split_whitespace().collect()));
    let numbers = || value.is_array().then(|| list(None, real)(value).ok().map(Start::Numbers))?;
    letters.or_else(numbers).ok_or_else(|| {
        expected("a letter for each site, as in \"ud20\", or a list of each site's Sz or bosons")
    })
}

/// A number is a formula too.
fn formula(value: &Value) -> Parsed<String> {
    text(value)
        .or_else(|_| real(value).map(|number| format!("{number:e}")))
        .map_err(|_| expected("a formula of t in quotes"))
}

fn one_drive(value: &Value) -> Parsed<Drive> {
    let table = value.as_table().filter(|table| table.len() == 2);
    let entry = |name| table?.iter().find(|(key, _)| recognise(key, [name]).is_some()).map(|entry| entry.1);
    let drive = || {
        Some(Drive {
            operator: text(entry("operator")?).ok()?,
            amplitude: formula(entry("amplitude")?).ok()?,
        })
    };
    drive().ok_or_else(|| expected("a table such as { operator = \"n(0)\", amplitude = \"sin(2 t)\" }"))
}

fn amplitude(reader: &Reader<'_>, key: &str, text: &str) -> Result<Amplitude> {
    text.parse().map_err(|error: hilbert::Error| {
        reader.document.blame(
            "evolution",
            key,
            format!("`{}` is no formula of t: {}", printable(text, 60), error.message),
        )
    })
}

/// The model of the same job with some of its keys changed.
fn quenched(reader: &mut Reader<'_>, keys: toml::Table) -> Result<Arc<dyn Model>> {
    let mut document = reader.document.clone();
    let place = document.get("evolution", "quench").expect("it was read").place.clone();
    let model =
        MODELS.iter().find(|model| document.header(model.keys.table).is_some()).expect("the job has a model");
    let table = model.keys.table;
    let named: Vec<_> = keys
        .into_iter()
        .map(|(word, value)| document.schema.key_named(table, &word, &place).map(|key| (key, value)))
        .try_collect()?;
    if let Some(key) = named.iter().map(|named| named.0).duplicates().next() {
        return Err(place.blame(format!("`{key}` is given twice")));
    }
    named
        .into_iter()
        .for_each(|(key, value)| document.set(Entry { table, key, value, place: place.clone() }));
    let mut other = Reader::new(&document, reader.folder, reader.integrals, reader.kept, false);
    let problem = (model.read)(&mut other)?;
    let new = other.notes.into_iter().filter(|note| !reader.notes.contains(note)).collect_vec();
    reader.notes.extend(new);
    Ok(problem.model.clone())
}

pub fn read(reader: &mut Reader<'_>, mut problem: Problem) -> Result<Problem> {
    let table = &mut reader.table("evolution");
    let mut settings = EvolutionSettings::new(key::times(table)?);
    let (start, apply, quench) = (key::start(table)?, key::apply(table)?, key::quench(table)?);
    let (drives, potential) =
        (key::drive(table)?.unwrap_or_default(), key::vector_potential(table)?.unwrap_or_default());
    settings.tolerance = key::tolerance(table, settings.tolerance)?;
    settings.apply =
        apply.map(|text| operators::parse(reader, Key::Other("evolution.apply"), &text)).transpose()?;
    for Drive { operator, amplitude: text } in drives {
        settings.drives.push((
            operators::parse(reader, Key::Other("evolution.drive"), &operator)?,
            amplitude(reader, "drive", &text)?,
        ));
    }
    settings.vector_potential =
        potential.iter().map(|text| amplitude(reader, "vector_potential", text)).try_collect()?;
    if let Some(keys) = quench {
        settings = settings.quench_to(quenched(reader, keys)?);
    }
    if let Some(start) = start {
        let configuration = match start {
            Start::Letters(letters) => Configuration::Letters(letters),
            Start::Numbers(numbers) => Configuration::Numbers(numbers),
        };
        if ["up", "down", "electrons", "particles", "Sz"]
            .iter()
            .all(|key| reader.document.get("sector", key).is_none())
        {
            problem = problem
                .with_charges_of(&configuration)
                .map_err(|error| reader.document.explain(error.under(Key::Other("evolution.start"))))?;
            reader.echo["sector"] = serde_json::Map::new().into();
        }
        settings.start = Initial::Product(configuration);
    }
    Ok(problem.with_task(settings))
}
