//! The keys that hold operators.

use fock::operator::FermionOperator;
use hilbert::operator::{Budget, Operator};
use hilbert::text::printable;
use serde_json::Map;
use toml::Value;

use super::declare::keys;
use super::reader::Reader;
use super::values::{Parsed, expected, list, text};
use crate::failure::Result;

const MAX_EXPECTATIONS: usize = 10_000;

keys! { pub mod of_model:
    terms() -> Option<Vec<String>> = optional(list(None, text)).list();
}

keys! { pub mod of_lattice:
    cell_terms() -> Option<Vec<String>> = optional(list(None, text)).list();
}

keys! { pub mod measured:
    expect() -> Option<Map<String, serde_json::Value>> = optional(named_texts).list();
}

pub fn parse(reader: &Reader<'_>, key: hilbert::Key, text: &str) -> Result<Operator> {
    text.parse().map_err(|error: hilbert::Error| reader.document.explain(error.in_operator(key)))
}

/// The sum of the `terms` of a molecule.
pub fn terms(reader: &mut Reader<'_>, table: &'static str) -> Result<FermionOperator> {
    let texts = of_model::terms(&mut reader.table(table))?.unwrap_or_default();
    let (mut budget, key) = (Budget::default(), hilbert::Key::Terms);
    let term = |text: &String| {
        let lowered = reader.modes.lower(&parse(reader, key, text)?, &mut budget);
        lowered.map_err(|error| reader.document.explain(error.in_operator(key)))
    };
    texts.iter().map(term).sum()
}

/// The `terms` and the `cell_terms` of a model on a lattice.
pub fn of_a_lattice(reader: &mut Reader<'_>, name: &'static str) -> Result<[Vec<Operator>; 2]> {
    let table = &mut reader.table(name);
    let (terms, cell_terms) = (of_model::terms(table)?, of_lattice::cell_terms(table)?);
    let parsed = |key, texts: Option<Vec<String>>| {
        texts.iter().flatten().map(|text| parse(reader, key, text)).collect::<Result<_>>()
    };
    Ok([parsed(hilbert::Key::Terms, terms)?, parsed(hilbert::Key::Other("cell_terms"), cell_terms)?])
}

fn named_texts(value: &Value) -> Parsed<Map<String, serde_json::Value>> {
    let wanted = || {
        expected(format!(
            "a table of up to {MAX_EXPECTATIONS} operators in quotes, such as {{ pair = \"n(0) n(1)\" }}"
        ))
    };
    let table = value.as_table().filter(|table| table.len() <= MAX_EXPECTATIONS).ok_or_else(wanted)?;
    let entry = |(name, text): (&String, &Value)| match text.as_str() {
        _ if name.is_empty() || printable(name, 60).replace('\n', "") != *name => {
            Err(expected("a table whose names are one line of 1 to 60 characters"))
        }
        text => Ok((name.clone(), text.ok_or_else(wanted)?.into())),
    };
    table.iter().map(entry).collect()
}

/// Those of `expect` in a table, whose errors point at this key.
pub fn expectations(
    reader: &mut Reader<'_>,
    table: &'static str,
    key: hilbert::Key,
) -> Result<Vec<(String, Operator)>> {
    let texts = measured::expect(&mut reader.table(table))?.unwrap_or_default();
    let named = |(name, text): (String, serde_json::Value)| {
        Ok((name, parse(reader, key, text.as_str().unwrap_or_default())?))
    };
    texts.into_iter().map(named).collect()
}
