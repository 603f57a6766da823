//! The keys that hold operators, `terms`, `expect` and `operator`. Their text is left behind here.

use fock::operator::{Operator, Parser};
use serde_json::Map;
use toml::Value;

use super::reader::Reader;
use super::values::{Parsed, expected, list, text};
use crate::failure::{Result, printable};

const MAX_EXPECTATIONS: usize = 10_000;

fn parse(reader: &Reader<'_>, parser: &mut Parser, [table, key]: [&str; 2], text: &str) -> Result<Operator> {
    let blame = |error: fock::operator::ParseError| {
        reader.document.blame_within([table, key], text, error.span, format!("in `{key}`, {}", error.message))
    };
    parser.parse(text).map_err(blame)
}

/// The sum of a model's `terms`.
pub fn terms(reader: &mut Reader<'_>, table: &'static str) -> Result<Operator> {
    let texts = reader.table(table).optional("terms", list(None, text))?.unwrap_or_default();
    let mut parser = Parser::new(reader.modes);
    texts.iter().map(|text| parse(reader, &mut parser, [table, "terms"], text)).sum()
}

pub fn single(reader: &mut Reader<'_>, [table, key]: [&'static str; 2]) -> Result<Operator> {
    let text = reader.table(table).required(key, "\"n(0)\"", text)?;
    parse(reader, &mut Parser::new(reader.modes), [table, key], &text)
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

pub fn expectations(reader: &mut Reader<'_>) -> Result<Vec<(String, Operator)>> {
    let texts = reader.table("observables").optional("expect", named_texts)?.unwrap_or_default();
    let mut parser = Parser::new(reader.modes);
    let named = |(name, text): (String, serde_json::Value)| {
        Ok((name, parse(reader, &mut parser, ["observables", "expect"], text.as_str().unwrap_or_default())?))
    };
    texts.into_iter().map(named).collect()
}
