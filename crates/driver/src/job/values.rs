//! Typed reading of a table's keys. Whatever is read, defaults included, goes into the job's echo.

use std::fmt::Display;
use std::ops::RangeInclusive;

use fci::tasks::spectrum::Grid;
use itertools::Itertools;
use serde::Serialize;
use toml::Value;

use super::document::Document;
use super::schema::{recognise, suggest};
use crate::failure::{Failure, Result};

/// What a value should have been, and perhaps a hint.
pub struct Expected(pub String, pub Option<String>);

pub type Parsed<T> = Result<T, Expected>;

pub fn expected(what: impl Display) -> Expected {
    Expected(what.to_string(), None)
}

pub struct Table<'a> {
    document: &'a Document,
    name: &'static str,
    echo: &'a mut serde_json::Value,
}

impl<'a> Table<'a> {
    pub fn new(document: &'a Document, name: &'static str, echo: &'a mut serde_json::Value) -> Self {
        Self { document, name, echo: &mut echo[name] }
    }

    pub fn optional<T: Serialize>(
        &mut self,
        key: &str,
        parse: impl Fn(&Value) -> Parsed<T>,
    ) -> Result<Option<T>> {
        let value = self.document.get(self.name, key).map(|entry| parse(&entry.value)).transpose();
        let value = value.map_err(|Expected(what, hint)| {
            let failure = self.blame(key, format!("`{key}` must be {what}"));
            let sweep = self.document.get(self.name, key).and_then(|entry| self.document.sweep_advice(entry));
            sweep.or(hint).into_iter().fold(failure, Failure::help)
        })?;
        self.record(key, &value);
        Ok(value)
    }

    pub fn or<T: Serialize>(
        &mut self,
        key: &str,
        default: T,
        parse: impl Fn(&Value) -> Parsed<T>,
    ) -> Result<T> {
        let value = self.optional(key, parse)?.unwrap_or(default);
        self.record(key, &value);
        Ok(value)
    }

    /// `example` shows a user what to add.
    pub fn required<T: Serialize>(
        &mut self,
        key: &str,
        example: &str,
        parse: impl Fn(&Value) -> Parsed<T>,
    ) -> Result<T> {
        let name = self.name;
        let help = format!("add a line such as `{key} = {example}` under [{name}]");
        self.optional(key, parse)?
            .ok_or_else(|| self.blame(key, format!("[{name}] needs `{key}`")).help(help))
    }

    /// A key that has a default in some jobs, and is required in the others.
    pub fn or_required<T: Serialize>(
        &mut self,
        key: &str,
        default: Option<T>,
        example: &str,
        parse: impl Fn(&Value) -> Parsed<T>,
    ) -> Result<T> {
        match default {
            Some(default) => self.or(key, default, parse),
            None => self.required(key, example, parse),
        }
    }

    /// A key whose default goes into the echo only if the job uses it.
    pub fn or_idle<T: Serialize>(
        &mut self,
        key: &str,
        is_used: bool,
        default: T,
        parse: impl Fn(&Value) -> Parsed<T>,
    ) -> Result<T> {
        if is_used { self.or(key, default, parse) } else { Ok(self.optional(key, parse)?.unwrap_or(default)) }
    }

    /// Refuses each of these keys, which would otherwise be ignored in silence.
    pub fn forbid(&self, keys: &[&str], why: &str) -> Result<()> {
        match keys.iter().find(|key| self.has(key)) {
            Some(key) => Err(self.blame(key, format!("`{key}` has no meaning {why}")).help("remove it")),
            None => Ok(()),
        }
    }

    /// A key that is read, and perhaps refused, later.
    pub fn peek<T>(&self, key: &str, parse: impl Fn(&Value) -> Parsed<T>) -> Option<T> {
        parse(&self.document.get(self.name, key)?.value).ok()
    }

    pub fn has(&self, key: &str) -> bool {
        self.document.get(self.name, key).is_some()
    }

    pub fn blame(&self, key: &str, message: impl Display) -> Failure {
        self.document.blame(self.name, key, message)
    }

    pub fn record(&mut self, key: &str, value: &impl Serialize) {
        assert!(self.document.schema.key(self.name, key).is_some(), "`{key}` is not in the schema");
        self.echo[key] = serde_json::to_value(value).unwrap_or_default();
    }
}

/// Larger energies could overflow when they are summed and squared.
const LARGEST: f64 = 1e100;

pub fn real(value: &Value) -> Parsed<f64> {
    let number = value.as_float().or(value.as_integer().map(|integer| integer as f64));
    let hint = value.is_str().then(|| "write it without quotes, with a point for decimals".to_owned());
    let wanted = format!("a finite number, at most {LARGEST:e} in size");
    number.filter(|x| x.abs() <= LARGEST).ok_or(Expected(wanted, hint))
}

pub fn positive(value: &Value) -> Parsed<f64> {
    real_that(|x| x > 0.0, "a finite number above zero")(value)
}

pub fn not_negative(value: &Value) -> Parsed<f64> {
    real_that(|x| x >= 0.0, "a finite number, zero or above")(value)
}

/// A number that passes a test, and is `what` otherwise.
pub fn real_that(test: impl Fn(f64) -> bool, what: impl Display) -> impl Fn(&Value) -> Parsed<f64> {
    move |value| real(value).ok().filter(|&x| test(x)).ok_or_else(|| expected(&what))
}

/// A whole number, which may be written as 4.0 or 1e4.
pub fn integer(range: RangeInclusive<i64>) -> impl Fn(&Value) -> Parsed<i64> {
    move |value| {
        let whole = value.as_float().filter(|x| x.fract() == 0.0 && x.abs() < 1e15).map(|x| x as i64);
        let number = value.as_integer().or(whole).filter(|number| range.contains(number));
        number.ok_or_else(|| expected(format!("a whole number from {} to {}", range.start(), range.end())))
    }
}

pub fn count(range: RangeInclusive<usize>) -> impl Fn(&Value) -> Parsed<usize> {
    let parse = integer(*range.start() as i64..=*range.end() as i64);
    move |value| parse(value).map(|number| number as usize)
}

pub fn boolean(value: &Value) -> Parsed<bool> {
    value.as_bool().ok_or_else(|| expected("true or false, in lower case and without quotes"))
}

pub fn text(value: &Value) -> Parsed<String> {
    value.as_str().map(str::to_owned).ok_or_else(|| expected("text in quotes"))
}

/// A list, of a given length or of any. A list of one may be written without brackets.
pub fn list<T>(
    length: Option<usize>,
    item: impl Fn(&Value) -> Parsed<T>,
) -> impl Fn(&Value) -> Parsed<Vec<T>> {
    move |value| {
        let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        if let Some(length) = length.filter(|&length| length != items.len()) {
            return Err(expected(format!("a list of length {length}, not {}", items.len())));
        }
        let entry = |k, Expected(what, hint)| Expected(format!("a list whose entry {k} is {what}"), hint);
        let parse = |(k, value)| item(value).map_err(|wanted| entry(k + 1, wanted));
        items.iter().enumerate().map(parse).collect()
    }
}

/// `{ from, to, points }`, with at most so many of those.
pub fn range(value: &Value, example: &str, most: usize) -> Parsed<Grid> {
    let read = || {
        let table = value
            .as_table()
            .filter(|table| table.keys().all(|key| recognise(key, ["from", "to", "points"]).is_some()))?;
        let get = |name: &str| {
            table
                .iter()
                .filter(|entry| entry.0.eq_ignore_ascii_case(name))
                .map(|entry| entry.1)
                .exactly_one()
                .ok()
        };
        let grid = Grid {
            from: real(get("from")?).ok()?,
            to: real(get("to")?).ok()?,
            points: count(1..=most)(get("points")?).ok()?,
        };
        ((grid.points == 1) == (grid.from == grid.to)).then_some(grid)
    };
    read().ok_or_else(|| expected(format!("a range such as {example}, with at most {most} points")))
}

pub fn rising(value: &Value, example: &str, most: usize) -> Parsed<Grid> {
    let grid = range(value, example, most).ok().filter(|grid| grid.from <= grid.to);
    grid.ok_or_else(|| expected(format!("a rising range such as {example}, with at most {most} points")))
}

/// One of some named choices.
#[derive(Clone, Copy, Debug)]
pub struct Named<T>(pub &'static str, pub T);

impl<T> Serialize for Named<T> {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0)
    }
}

pub fn choice<T: Copy>(choices: &[Named<T>]) -> impl Fn(&Value) -> Parsed<Named<T>> {
    move |value| {
        let word = value.as_str().unwrap_or_default();
        let names = choices.iter().map(|choice| choice.0);
        let found =
            recognise(word, names.clone()).and_then(|name| choices.iter().find(|choice| choice.0 == name));
        found.copied().ok_or_else(|| {
            let hint = Some(suggest(word, names.clone())).filter(|hint| hint.ends_with('?'));
            Expected(format!("one of \"{}\"", names.collect::<Vec<_>>().join("\", \"")), hint)
        })
    }
}

/// A number or a list, as it was written.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Numbers {
    One(f64),
    Each(Vec<f64>),
}

impl From<Numbers> for Vec<f64> {
    fn from(numbers: Numbers) -> Self {
        match numbers {
            Numbers::One(number) => vec![number],
            Numbers::Each(list) => list,
        }
    }
}

/// One number, or a list with one for each of some things, which come with their counts.
pub fn one_or_each(things: &[(usize, &str)]) -> impl Fn(&Value) -> Parsed<Numbers> {
    move |value| match value.as_array().map(Vec::len) {
        None => real(value).map(Numbers::One),
        Some(length) if things.iter().any(|thing| thing.0 == length) => {
            list(None, real)(value).map(Numbers::Each)
        }
        Some(length) => {
            let several = things.iter().filter(|thing| thing.0 > 1).unique_by(|thing| thing.0);
            let lists = several
                .map(|(count, thing)| format!(", or a list of length {count} with one for each {thing}"));
            Err(expected(format!("one number{}, not a list of length {length}", lists.format(""))))
        }
    }
}

/// Some things, or the word for all of them.
#[derive(Serialize)]
#[serde(untagged)]
pub enum Listed<T> {
    All(&'static str),
    Some(Vec<T>),
}

impl<T> From<Listed<T>> for Option<Vec<T>> {
    fn from(listed: Listed<T>) -> Self {
        if let Listed::Some(list) = listed { Some(list) } else { None }
    }
}

pub fn all_or<T>(item: impl Fn(&Value) -> Parsed<T>) -> impl Fn(&Value) -> Parsed<Listed<T>> {
    move |value| match value.as_str().and_then(|word| recognise(word, ["all"])) {
        Some(all) => Ok(Listed::All(all)),
        None => list(None, &item)(value)
            .map(Listed::Some)
            .map_err(|why| Expected(format!("\"all\", or {}", why.0), why.1)),
    }
}
