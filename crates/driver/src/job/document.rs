//! The keys of a job with the places that they came from, before they have a meaning.

use hilbert::text::printable;
use std::fmt::Display;
use std::ops::Range;
use std::sync::Arc;

use hilbert::Excerpt;
use itertools::Itertools;
use toml::Value;
use toml::de::DeTable;

use super::lenient::respell;
use super::schema::{Place, Schema, Source, recognise};
use crate::failure::{Failure, Result};

#[derive(Clone, Debug)]
pub struct Entry {
    pub table: &'static str,
    pub key: &'static str,
    pub value: Value,
    pub place: Place,
}

/// Swept keys that move together, each with its table, and their values as they were written.
#[derive(Clone, Debug)]
pub struct Axis {
    pub keys: Vec<(&'static str, &'static str)>,
    pub value: Value,
    pub place: Place,
}

impl Axis {
    pub fn name(&self) -> String {
        self.keys.iter().map(|(table, key)| format!("{table}.{key}")).join(", ")
    }
}

/// The keys of `[sweep]` that are no line of it.
const OF_A_SWEEP: [&str; 2] = ["labels", "mean"];

#[derive(Clone, Debug, Default)]
pub struct Document {
    pub schema: Schema,
    /// The tables that are present, even if empty.
    tables: Vec<(&'static str, Place)>,
    entries: Vec<Entry>,
    pub sweep: Vec<Axis>,
    /// Whether only its model is wanted, so that it needs no electrons.
    pub is_for_its_model: bool,
    /// Whether a caller gives a wavefunction as its start.
    pub has_a_start: bool,
    /// The keys whose values at this point lie between the ends of a long sweep.
    pub amid_a_sweep: Vec<(&'static str, &'static str)>,
}

impl Document {
    pub fn parse(name: &str, text: &str, schema: Schema) -> Result<Self> {
        let source = Arc::new(Source { name: name.to_owned(), text: respell("", text) });
        let place = |span: Range<usize>| Place(source.clone(), span);
        let syntax = |error: toml::de::Error| {
            let span = error.span().unwrap_or(0..0);
            let failure =
                place(span.clone()).blame(format!("this is not valid TOML: {}", error.message().trim()));
            // Word processors put in spaces, quotes and minus signs that look like the plain ones.
            let before = &source.text[..source.text.floor_char_boundary(span.start)];
            let line = source.text.lines().nth(before.matches('\n').count());
            match line.and_then(|line| line.chars().take_while(|&c| c != '#').find(|c| !c.is_ascii())) {
                Some(odd) => failure.help(format!("the line holds the character `{odd}` (U+{:04X}); retype it with a plain space, quote or minus", u32::from(odd))),
                None if line.is_some_and(|line| line.contains('\\')) => failure.help("put a path with backslashes between 'single quotes', or write it with /"),
                None => failure.help("write one `key = value` a line, with words in \"quotes\", decimals as 0.5 and lists as [4, 4]"),
            }
        };
        let spans = DeTable::parse(&source.text).map_err(syntax)?;
        let values: toml::Table = source.text.parse().map_err(syntax)?;
        let mut document = Self { schema, ..Self::default() };
        for (word, content) in spans.get_ref() {
            let header = place(word.span());
            let table = document.schema.table_named(word.get_ref(), &header)?;
            let Some(keys) = content.get_ref().as_table() else {
                let failure = header.blame(format!("`{table}` must be a table"));
                return Err(failure.help(format!("start it with the line [{table}]")));
            };
            document.tables.push((table, header));
            for (key, value) in keys {
                let content = values[&**word.get_ref()][&**key.get_ref()].clone();
                if table == "sweep" {
                    let whole = key.span().start..value.span().end;
                    // Without quotes, `hubbard.U` is a table within the table.
                    match content {
                        value if let Some(key) = recognise(key.get_ref(), OF_A_SWEEP) => {
                            document.set(Entry { table, key, value, place: place(whole) });
                        }
                        Value::Table(keys) if !key.get_ref().contains('.') => {
                            keys.into_iter().try_for_each(|(inner, values)| {
                                let path = format!("{}.{inner}", key.get_ref());
                                document.add_axis(&path, values, place(key.span()))
                            })?
                        }
                        values => document.add_axis(key.get_ref(), values, place(whole))?,
                    }
                    continue;
                }
                let key = document.schema.key_named(table, key.get_ref(), &place(key.span()))?;
                let entry = Entry { table, key, value: content, place: place(value.span()) };
                if document.get(table, key).is_some() {
                    let failure = entry.place.blame(format!("`{key}` is given twice"));
                    return Err(failure.help("letter case does not tell keys apart; keep one"));
                }
                document.entries.push(entry);
            }
        }
        Ok(document)
    }

    pub fn is_amid_a_sweep(&self, table: &str, key: &str) -> bool {
        self.amid_a_sweep.contains(&(table, key))
    }

    /// The sweep that is meant by a list for a key that takes one value, such as `U = [0, 4]`.
    pub fn sweep_advice(&self, entry: &Entry) -> Option<String> {
        let Entry { table, key, value, .. } = entry;
        let is_list = value.is_array() && self.schema.key(table, key).is_some_and(|key| !key.takes_list);
        (is_list || (*table == "sector" && value.as_str() == Some("all"))).then(|| {
            let list = printable(&value.to_string(), 80);
            format!("to run each value, write \"{table}.{key}\" = {list} under [sweep]")
        })
    }

    /// Reads a list of the form `TABLE.KEY, TABLE.KEY`.
    fn keys(&self, paths: &str, place: &Place) -> Result<Vec<(&'static str, &'static str)>> {
        paths.split(',').map(|path| self.schema.dotted(path, place)).collect()
    }

    fn add_axis(&mut self, paths: &str, value: Value, place: Place) -> Result<()> {
        let keys = self.keys(paths, &place)?;
        let all = self.sweep.iter().flat_map(|axis| &axis.keys).chain(&keys);
        if let Some((table, key)) = all.duplicates().next().or(keys.iter().find(|key| key.0 == "sweep")) {
            let why = if *table == "sweep" { "cannot be swept" } else { "is swept twice" };
            return Err(place.blame(format!("`{table}.{key}` {why}")));
        }
        self.sweep.push(Axis { keys, value, place });
        Ok(())
    }

    /// The keys that moved with it go on by themselves. The sweep then has other points than its labels were for,
    /// and one value has no mean.
    fn stop_sweeping(&mut self, key: (&str, &str)) {
        if self.sweep.iter().any(|axis| axis.keys.contains(&key)) {
            self.unset("sweep", "labels");
        }
        if self.mean_over().is_ok_and(|over| over == [format!("{}.{}", key.0, key.1)]) {
            self.unset("sweep", "mean");
        }
        for Axis { keys, value, .. } in &mut self.sweep {
            let Some(column) = keys.iter().position(|&other| other == key) else { continue };
            keys.remove(column);
            for row in value.as_array_mut().into_iter().flatten() {
                let Some(cells) = row.as_array_mut().filter(|cells| cells.len() == keys.len() + 1) else {
                    continue;
                };
                cells.remove(column);
                if keys.len() == 1 {
                    *row = cells.remove(0);
                }
            }
        }
        self.sweep.retain(|axis| !axis.keys.is_empty());
    }

    /// The keys of the lines that `mean` names, each as `table.key`.
    pub fn mean_over(&self) -> Result<Vec<String>> {
        let Some(Entry { value, place, .. }) = self.get("sweep", "mean") else { return Ok(Vec::new()) };
        let help = "write mean = \"hubbard.disorder_seed\", with a line of the sweep for that key";
        let names =
            value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice).iter().map(Value::as_str);
        let names = names
            .collect::<Option<Vec<_>>>()
            .ok_or_else(|| place.blame("`mean` must name swept keys").help(help))?;
        let line = |key: (&str, &str)| {
            let unswept =
                || place.blame(format!("`mean` names `{}.{}`, which is not swept", key.0, key.1)).help(help);
            self.sweep.iter().find(|axis| axis.keys.contains(&key)).map(|axis| &axis.keys).ok_or_else(unswept)
        };
        let keys = self.keys(&names.join(","), place)?.into_iter().map(line).flatten_ok();
        keys.map_ok(|(table, key)| format!("{table}.{key}")).collect()
    }

    /// Applies `TABLE.KEY=VALUE`, which also takes the key out of a sweep, or `sweep.TABLE.KEY=LIST`.
    /// A value that is not TOML is a word, since shells eat the quotes.
    pub fn assign(&mut self, assignment: &str) -> Result<()> {
        let source = Arc::new(Source { name: "--set".to_owned(), text: assignment.to_owned() });
        let place = Place(source, 0..assignment.len());
        let (path, text) = assignment.split_once('=').ok_or_else(|| {
            place.blame("--set needs a value").help("write TABLE.KEY=VALUE, as in --set hubbard.U=8")
        })?;
        let swept = path.split_once('.').filter(|(table, _)| recognise(table, ["sweep"]).is_some());
        let swept = swept
            .map(|(_, path)| path.trim().trim_matches('"'))
            .filter(|path| recognise(path, OF_A_SWEEP).is_none());
        let keys = self.keys(swept.unwrap_or(path), &place)?;
        keys.iter().for_each(|&key| self.stop_sweeping(key));
        let word = |text: &str| Value::from(text.trim());
        let words = text.trim().strip_prefix('[').and_then(|list| list.strip_suffix(']'));
        let as_words = |_| words.map_or(word(text), |list| Value::Array(list.split(',').map(word).collect()));
        let value = respell(path, text.trim()).parse().unwrap_or_else(as_words);
        match (swept, &keys[..]) {
            (Some(paths), _) => return self.add_axis(paths, value, place),
            (None, &[(table, key)]) => self.set(Entry { table, key, value, place }),
            _ => return Err(place.blame("--set takes one key").help("repeat it for each")),
        }
        Ok(())
    }

    pub fn unset(&mut self, table: &str, key: &str) {
        self.entries.retain(|old| (old.table, old.key) != (table, key));
    }

    pub fn set(&mut self, entry: Entry) {
        self.unset(entry.table, entry.key);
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

    /// The library's error, on the line of its key.
    pub fn explain(&self, error: hilbert::Error) -> Failure {
        let model =
            || self.schema.models.iter().map(|keys| keys.table).find(|table| self.header(table).is_some());
        let Some((table, key)) = error.key.map(hilbert::Key::place) else { return error.into() };
        let table = table.or_else(model).unwrap_or_default();
        // A cell that has no tilt is given as a `size`.
        let key = if key == "cell" && self.get(table, "size").is_some() { "size" } else { key };
        let place = error.excerpt.as_ref().map(|excerpt| self.place_within(table, key, excerpt));
        place
            .as_ref()
            .or(self.place(table, key))
            .into_iter()
            .fold(error.into(), |failure, place| place.show(failure))
    }

    fn place(&self, table: &str, key: &str) -> Option<&Place> {
        self.get(table, key).map(|entry| &entry.place).or(self.header(table))
    }

    /// Some bytes of one text in a key's value. They are shown in the file, unless escapes spell the text otherwise there.
    fn place_within(&self, table: &str, key: &str, Excerpt { text, span }: &Excerpt) -> Place {
        let in_file = self.place(table, key).and_then(|Place(source, value)| {
            let quoted = |quote: char| source.text[value.start..].find(&format!("{quote}{text}{quote}"));
            let start = value.start + 1 + ['"', '\''].into_iter().filter_map(quoted).min()?;
            Some(Place(source.clone(), start + span.start..start + span.end))
        });
        in_file.unwrap_or_else(|| {
            Place(Arc::new(Source { name: format!("{table}.{key}"), text: text.to_string() }), span.clone())
        })
    }

    /// Bad input that shows the line of a key, or else of its table.
    pub fn blame(&self, table: &str, key: &str, message: impl Display) -> Failure {
        match self.place(table, key) {
            Some(place) => place.blame(message),
            None => Failure::input(message),
        }
    }
}
