//! The keys that name Wannier90's files.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use hilbert::text::information;
use hubbard::Wannier;
use toml::Value;

use crate::failure::Result;
use crate::job::changes::Change;
use crate::job::declare::keys;
use crate::job::reader::Reader;
use crate::job::text::{contents, locate};
use crate::job::values::{Parsed, expected};

keys! { pub mod key:
    wsvec(beside: Option<&str>, is_there: bool) -> Value =
        or(beside.filter(|_| is_there).map_or(false.into(), Value::from), name_or_false(beside)).incidental();
}

/// The file under each key may have so many bytes. The shifts take more room than the elements.
const MAX_BYTES: [(&str, u64); 2] = [("wannier", 128 << 20), ("wsvec", 256 << 20)];
const CHECKSUM: &str = "the Wannier file's checksum";

/// The files that were read last. The points of a sweep share them.
struct Opened {
    paths: (PathBuf, Option<PathBuf>),
    model: Arc<Wannier>,
    /// The first checksum is of `_hr.dat`. The second is of both files, if the shifts move a hopping.
    checksums: (u32, Option<u32>),
}

/// The value `true` stands for the file `beside` that of the hoppings.
fn name_or_false(beside: Option<&str>) -> impl Fn(&Value) -> Parsed<Value> {
    move |value| match (value, beside) {
        (Value::String(_) | Value::Boolean(false), _) => Ok(value.clone()),
        (Value::Boolean(true), Some(name)) => Ok(name.into()),
        _ => Err(expected("the name of a file in quotes, or false")),
    }
}

/// The file of shifts as the job would name it, unless there is none to read.
fn shifts(reader: &mut Reader<'_>, written: &str) -> Result<Option<String>> {
    let beside = written.strip_suffix("_hr.dat").map(|seed| format!("{seed}_wsvec.dat"));
    let is_there = beside.as_ref().is_some_and(|name| locate(reader.folder, name).exists());
    Ok(key::wsvec(&mut reader.table("hubbard"), beside.as_deref(), is_there)?.as_str().map(str::to_owned))
}

/// Parses one of the files, and adds its numbers to the `checksum`.
fn open<T>(
    reader: &Reader<'_>,
    (key, most): (&str, u64),
    path: &Path,
    checksum: &mut flate2::Crc,
    parse: impl FnOnce(&str) -> Result<T, String>,
) -> Result<T> {
    let key = if reader.document.get("hubbard", key).is_some() { key } else { "wannier" };
    let blame = |message: String| reader.document.blame("hubbard", key, message);
    let unread = |error| blame(format!("cannot read {}: {error}", path.display()));
    let text =
        contents(path, most).map_err(|error| unread(error).help("the path is relative to the job file"))?;
    let words = text.lines().skip(1).flat_map(str::split_whitespace);
    words.for_each(|word| checksum.update(format!("{word} ").as_bytes()));
    parse(&text).map_err(|error| blame(format!("{}, {error}", path.display())))
}

fn open_both(reader: &Reader<'_>, paths: (PathBuf, Option<PathBuf>)) -> Result<Opened> {
    let mut checksum = flate2::Crc::new();
    let model = open(reader, MAX_BYTES[0], &paths.0, &mut checksum, Wannier::parse)?;
    let alone = checksum.sum();
    let shifted = paths
        .1
        .as_ref()
        .map(|path| open(reader, MAX_BYTES[1], path, &mut checksum, |text| model.shifted(text)));
    let help = "give the `_wsvec.dat` of the same run of Wannier90, or set wsvec = false to read none";
    let shifted = shifted.transpose().map_err(|failure| failure.help(help))?.flatten();
    let checksums = (alone, shifted.is_some().then(|| checksum.sum()));
    Ok(Opened { paths, model: Arc::new(shifted.unwrap_or(model)), checksums })
}

/// The hoppings of the file that `wannier` names as `written`.
pub fn read(reader: &mut Reader<'_>, written: &str) -> Result<Arc<Wannier>> {
    let shifts = shifts(reader, written)?;
    let paths = (locate(reader.folder, written), shifts.as_ref().map(|name| locate(reader.folder, name)));
    let kept = reader.kept.take().and_then(|kept| kept.downcast::<Opened>().ok());
    let opened = match kept.filter(|opened| opened.paths == paths) {
        Some(opened) => opened,
        None => Box::new(open_both(reader, paths)?),
    };
    let (alone, both) = opened.checksums;
    if let Some((name, _)) = shifts.zip(both) {
        reader
            .notes
            .push(information(format!("the hoppings are moved to their shortest bonds, as {name} says")));
        let cause = "the `_wsvec.dat` beside the Wannier file is now read";
        reader.changes.push(Change::of_meaning(CHECKSUM, alone, cause, "wsvec = false under [hubbard]"));
    }
    reader.checksum = Some((CHECKSUM, both.unwrap_or(alone)));
    let model = opened.model.clone();
    *reader.kept = Some(opened);
    Ok(model)
}
