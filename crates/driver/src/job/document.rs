//! The keys of a job with the places that they came from, before they have a meaning.

use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use toml::Value;
use toml::de::DeTable;

use super::TABLES;
use super::lenient::respell;
use crate::failure::{Failure, Result, printable};

#[derive(Debug)]
struct Source {
    name: String,
    text: String,
}

/// A stretch of the job file or of a `--set` argument.
#[derive(Clone, Debug)]
pub struct Place(Arc<Source>, Range<usize>);

impl Place {
    pub fn blame(&self, message: impl Display) -> Failure {
        Failure::input(message).at(&self.0.name, &self.0.text, self.1.clone())
    }
}

#[derive(Clone, Debug)]
pub struct Entry {
    pub table: &'static str,
    pub key: &'static str,
    pub value: Value,
    pub place: Place,
}

const NO_TEMPERATURE: &str = "trifci finds the lowest states, and takes no temperature; the hopping is `t`";

#[derive(Clone, Debug, Default)]
pub struct Document {
    /// The tables that are present, even if empty.
    tables: Vec<(&'static str, Place)>,
    entries: Vec<Entry>,
    /// The swept keys, each with its list of values.
    pub sweep: Vec<Entry>,
    /// Warnings about spellings.
    pub notes: Vec<String>,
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
];
/// Keys that hold a list at one point, so that a list there is no sweep.
const LISTS: &[&str] = &["size", "cell", "boundary", "twist", "onsite", "bonds", "momentum", "measure"];

/// The known name that `word` spells, in any letter case.
pub fn recognise(word: &str, known: impl IntoIterator<Item = &'static str>) -> Option<&'static str> {
    known.into_iter().find(|name| name.eq_ignore_ascii_case(word.trim()))
}

/// Advice for a word that is none of the `known` ones.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let (known, word): (Vec<&str>, String) =
        (known.into_iter().collect(), printable(word, 40).to_lowercase());
    let likeness = |name: &str| strsim::jaro_winkler(&word, &name.to_lowercase());
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))).filter(|name| likeness(name) > 0.75)
    {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None => format!("the choices are {}", known.join(", ")),
    }
}

fn home_of(key: &str) -> Option<String> {
    TABLES.iter().find_map(|(table, keys)| {
        Some(format!("`{}` belongs under [{table}]", recognise(key, keys.iter().copied())?))
    })
}

fn table_named(word: &str, place: &Place) -> Result<&'static str> {
    let names = TABLES.iter().map(|(name, _)| *name);
    recognise(word, names.clone()).ok_or_else(|| {
        place
            .blame(format!("`{}` is not a table of a job", printable(word, 40)))
            .help(home_of(word).unwrap_or_else(|| suggest(word, names)))
    })
}

fn key_named(table: &str, word: &str, place: &Place) -> Result<&'static str> {
    let keys = TABLES.iter().filter(|(name, _)| *name == table).flat_map(|(_, keys)| keys.iter().copied());
    recognise(word, keys.clone()).ok_or_else(|| {
        let synonym = SYNONYMS.iter().find(|(_, names)| recognise(word, names.iter().copied()).is_some());
        let advice = match synonym {
            _ if word == "T" || recognise(word, ["temperature", "beta"]).is_some() => {
                NO_TEMPERATURE.to_owned()
            }
            Some((key, _)) => format!("did you mean `{key}`? {}", home_of(key).unwrap_or_default()),
            None => home_of(word).unwrap_or_else(|| suggest(word, keys)),
        };
        place.blame(format!("unknown key `{}` in [{table}]", printable(word, 40))).help(advice)
    })
}

/// The table and key of `TABLE.KEY`.
fn dotted(path: &str, place: &Place) -> Result<(&'static str, &'static str)> {
    let (table, key) = path.split_once('.').ok_or_else(|| {
        place
            .blame(format!("`{}` names no table", printable(path, 40)))
            .help("write TABLE.KEY, as in hubbard.U")
    })?;
    let table = table_named(table, place)?;
    Ok((table, key_named(table, key, place)?))
}

impl Document {
    pub fn parse(name: &str, text: String) -> Result<Self> {
        let source = Arc::new(Source { name: name.to_owned(), text: respell(&text) });
        let place = |span: Range<usize>| Place(source.clone(), span);
        let syntax = |error: toml::de::Error| {
            let span = error.span().unwrap_or(0..0);
            let failure =
                place(span.clone()).blame(format!("this is not valid TOML: {}", error.message().trim()));
            // Word processors put in spaces, quotes and minus signs that look like the plain ones.
            let line = source
                .text
                .lines()
                .nth(source.text[..source.text.floor_char_boundary(span.start)].matches('\n').count());
            match line.and_then(|line| line.chars().take_while(|&c| c != '#').find(|c| !c.is_ascii())) {
                Some(odd) => failure.help(format!("the line holds the character `{odd}` (U+{:04X}); retype it with a plain space, quote or minus", u32::from(odd))),
                None if line.is_some_and(|line| line.contains('\\')) => failure.help("put a path with backslashes between 'single quotes', or write it with /"),
                None => failure.help("write one `key = value` a line, with words in \"quotes\", decimals as 0.5 and lists as [4, 4]"),
            }
        };
        let spans = DeTable::parse(&source.text).map_err(syntax)?;
        let values: toml::Table = source.text.parse().map_err(syntax)?;
        let mut document = Self::default();
        for (word, content) in spans.get_ref() {
            let header = place(word.span());
            let table = table_named(word.get_ref(), &header)?;
            let Some(keys) = content.get_ref().as_table() else {
                return Err(header
                    .blame(format!("`{table}` must be a table"))
                    .help(format!("start it with the line [{table}]")));
            };
            document.tables.push((table, header));
            for (key, value) in keys {
                let content = values[&**word.get_ref()][&**key.get_ref()].clone();
                if table == "sweep" {
                    // Without quotes, `hubbard.U` is a table within the table.
                    match content {
                        Value::Table(keys) => keys.into_iter().try_for_each(|(inner, values)| {
                            document.add_axis(
                                &format!("{}.{inner}", key.get_ref()),
                                values,
                                place(key.span()),
                            )
                        })?,
                        values => document.add_axis(
                            key.get_ref(),
                            values,
                            place(key.span().start..value.span().end),
                        )?,
                    }
                    continue;
                }
                let is_capital_t = key.get_ref() == "T";
                let key = key_named(table, key.get_ref(), &place(key.span()))?;
                let entry = Entry { table, key, value: content, place: place(value.span()) };
                if document.get(table, key).is_some() {
                    let advice = if key == "t" { NO_TEMPERATURE } else { "keep one" };
                    let failure = entry.place.blame(format!("`{key}` is given twice"));
                    return Err(failure.help(format!("letter case does not tell keys apart; {advice}")));
                }
                document.note_capital_t(is_capital_t);
                document.entries.push(entry);
            }
        }
        Ok(document)
    }

    fn note_capital_t(&mut self, is_written: bool) {
        if is_written {
            self.notes.push(format!("`T` is read as the hopping `t`: {NO_TEMPERATURE}, in lower case"));
        }
    }

    /// The sweep that is meant by a list for a key that takes one value, such as `U = [0, 4]`.
    pub fn sweep_advice(entry: &Entry) -> Option<String> {
        let Entry { table, key, value, .. } = entry;
        (value.is_array() && !LISTS.contains(key)).then(|| {
            format!(
                "to run each value, write \"{table}.{key}\" = {} under [sweep]",
                printable(&value.to_string(), 80)
            )
        })
    }

    fn add_axis(&mut self, path: &str, value: Value, place: Place) -> Result<()> {
        let (table, key) = dotted(path, &place)?;
        self.note_capital_t(path.ends_with(".T"));
        if self.sweep.iter().any(|axis| (axis.table, axis.key) == (table, key)) {
            return Err(place.blame(format!("`{table}.{key}` is swept twice")));
        }
        self.sweep.push(Entry { table, key, value, place });
        Ok(())
    }

    /// Applies `TABLE.KEY=VALUE`, which also takes the key out of a sweep, or `sweep.TABLE.KEY=LIST`.
    /// A value that is not TOML is a word, since shells eat the quotes.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let source = Arc::new(Source { name: "--set".to_owned(), text: assignment.to_owned() });
        let place = Place(source, 0..assignment.len());
        let (path, text) = assignment.split_once('=').ok_or_else(|| {
            place.blame("--set needs a value").help("write TABLE.KEY=VALUE, as in --set hubbard.U=8")
        })?;
        let swept = path
            .split_once('.')
            .filter(|(table, _)| recognise(table, ["sweep"]).is_some())
            .map(|(_, path)| path.trim().trim_matches('"'));
        let (table, key) = dotted(swept.unwrap_or(path), &place)?;
        self.note_capital_t(path.trim().trim_end_matches('"').ends_with(".T"));
        self.sweep.retain(|axis| (axis.table, axis.key) != (table, key));
        let word = |text: &str| Value::from(text.trim());
        let words = text.trim().strip_prefix('[').and_then(|list| list.strip_suffix(']'));
        let value = respell(text.trim()).parse().unwrap_or_else(|_| {
            words.map_or(word(text), |list| Value::Array(list.split(',').map(word).collect()))
        });
        let entry = Entry { table, key, value, place };
        if swept.is_some() {
            self.sweep.push(entry)
        } else {
            self.set(entry)
        }
        Ok(())
    }

    pub fn set(&mut self, entry: Entry) {
        self.entries.retain(|old| (old.table, old.key) != (entry.table, entry.key));
        if self.header(entry.table).is_none() {
            self.tables.push((entry.table, entry.place.clone()));
        }
        self.entries.push(entry);
    }

    pub fn get(&self, table: &str, key: &str) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.table == table && entry.key == key)
    }

    pub fn header(&self, table: &str) -> Option<&Place> {
        self.tables.iter().find(|(name, _)| *name == table).map(|(_, place)| place)
    }

    /// Bad input that shows the line of a key, or else of its table.
    pub fn blame(&self, table: &str, key: &str, message: impl Display) -> Failure {
        match self.get(table, key).map(|entry| &entry.place).or(self.header(table)) {
            Some(place) => place.blame(message),
            None => Failure::input(message),
        }
    }
}
