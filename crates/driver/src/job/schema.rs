//! The names that a job may use, and advice on those that it may not.

use hilbert::text::printable;
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use super::keys::{Key, Keys};
use crate::failure::{Failure, Result};

#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
}

/// A stretch of the job file or of a `--set` argument.
#[derive(Clone, Debug)]
pub struct Place(pub Arc<Source>, pub Range<usize>);

impl Place {
    pub fn blame(&self, message: impl Display) -> Failure {
        self.show(Failure::input(message))
    }

    pub fn show(&self, failure: Failure) -> Failure {
        failure.at(&self.0.name, &self.0.text, self.1.clone())
    }
}

/// Every table, with its keys.
#[derive(Clone, Debug, Default)]
pub struct Schema {
    pub models: Vec<Keys>,
    pub others: Vec<Keys>,
}

/// Other programs' names for keys.
const SYNONYMS: &[(&str, &[&str])] = &[
    ("t_prime", &["tp", "tprime", "t'", "t′", "t2", "tnnn"]),
    ("size", &["L", "Lx", "Ly", "Lz"]),
    ("up", &["nup", "n_up", "nalpha"]),
    ("down", &["ndn", "ndown", "n_down", "dn", "nbeta"]),
    ("momentum", &["k"]),
    ("states", &["nroots", "roots", "nev"]),
    ("tolerance", &["tol"]),
    ("chemical_potential", &["mu", "μ"]),
];
const NO_TEMPERATURE: &str = "`temperatures` belong under [thermal], and the hopping is `t`";

/// The known name that `word` spells, in any letter case.
pub fn recognise(word: &str, known: impl IntoIterator<Item = &'static str>) -> Option<&'static str> {
    known.into_iter().find(|name| name.eq_ignore_ascii_case(word.trim()))
}

/// Advice for a word that is none of the `known` ones.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let word = printable(word, 40).to_lowercase();
    let likeness = |name: &str| strsim::jaro_winkler(&word, &name.to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|name| likeness(name) > 0.75)
    {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("the choices are {}", known.join(", ")),
    }
}

impl Schema {
    fn tables(&self) -> impl Iterator<Item = &Keys> + Clone {
        self.models.iter().chain(&self.others)
    }

    pub fn key(&self, table: &str, name: &str) -> Option<Key> {
        self.tables().find(|keys| keys.table == table)?.all().find(|key| key.name == name)
    }

    fn home_of(&self, key: &str) -> Option<String> {
        let homes = self.tables().filter_map(|keys| Some((recognise(key, keys.names())?, keys.table)));
        let (names, tables): (Vec<_>, Vec<_>) = homes.unzip();
        Some(format!("`{}` belongs under [{}]", names.first()?, tables.join("] or [")))
    }

    pub fn table_named(&self, word: &str, place: &Place) -> Result<&'static str> {
        let names = self.tables().map(|keys| keys.table);
        let message = format!("`{}` is not a table of a job", printable(word, 40));
        let help = || self.home_of(word).unwrap_or_else(|| suggest(word, names.clone()));
        recognise(word, names.clone()).ok_or_else(|| place.blame(message).help(help()))
    }

    pub fn key_named(&self, table: &str, word: &str, place: &Place) -> Result<&'static str> {
        let keys = self.tables().filter(|keys| keys.table == table).flat_map(Keys::names);
        if word.trim() == "T" && keys.clone().any(|key| key == "t") {
            let failure = place.blame("`T` could be the hopping or a temperature");
            return Err(failure.help(format!("{NO_TEMPERATURE}, in lower case")));
        }
        recognise(word, keys.clone()).ok_or_else(|| {
            let synonym = SYNONYMS.iter().find(|(_, names)| recognise(word, names.iter().copied()).is_some());
            let advice = match synonym {
                _ if word == "T" || recognise(word, ["temperature", "beta"]).is_some() => match table {
                    "thermal" => "did you mean `temperatures`?".to_owned(),
                    _ => NO_TEMPERATURE.to_owned(),
                },
                Some((key, _)) => format!("did you mean `{key}`? {}", self.home_of(key).unwrap_or_default()),
                None if let Some((outer, inner)) = word.split_once('.')
                    && let Some(outer) = recognise(outer, keys.clone()) =>
                {
                    format!(
                        "give `{outer}` as a whole table, as in {{ {} = 1 }}; a sweep takes a list of those",
                        printable(inner, 40)
                    )
                }
                None => self.home_of(word).unwrap_or_else(|| suggest(word, keys)),
            };
            place.blame(format!("unknown key `{}` in [{table}]", printable(word, 40))).help(advice)
        })
    }

    /// The table and key of `TABLE.KEY`.
    pub fn dotted(&self, path: &str, place: &Place) -> Result<(&'static str, &'static str)> {
        let message = format!("`{}` names no table", printable(path, 40));
        let refusal =
            || place.blame(message).help("write TABLE.KEY, as in hubbard.U; a sweep also takes `labels`");
        let (table, key) = path.split_once('.').ok_or_else(refusal)?;
        let table = self.table_named(table, place)?;
        Ok((table, self.key_named(table, key, place)?))
    }
}
