//! A job file: one job, or with `[sweep]` one for every combination of values.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use fock::Shelf;
use serde_json::{Map, Value, json};

use super::document::{Document, Entry};
use super::molecule::Files;
use super::{Job, System, text};
use crate::cli::JobFile;
use crate::failure::Result;

const MAX_POINTS: usize = 10_000;
/// Keys that say how far or where to run, but not what.
const INCIDENTAL: [(&str, &str); 7] = [
    ("solver", "tolerance"),
    ("solver", "energy_tolerance"),
    ("solver", "max_iterations"),
    ("solver", "threads"),
    ("solver", "memory"),
    ("output", "checkpoint_seconds"),
    ("molecule", "fcidump"),
];

pub struct Study {
    pub name: String,
    /// The file's text, then the overrides as comments.
    pub text: String,
    document: Document,
    folder: PathBuf,
    files: Mutex<Files>,
    shelf: Arc<Shelf>,
}

impl Study {
    pub fn load(file: &JobFile) -> Result<Self> {
        let mut text = text::read(&file.path)?;
        let mut document = Document::parse(&file.path.display().to_string(), text.clone())?;
        for assignment in &file.set {
            document.assign(assignment)?;
            text = format!("{}\n# --set {assignment}\n", text.trim_end());
        }
        let mut points = 1usize;
        for Entry { table, key, value, place } in &document.sweep {
            let count = value.as_array().map_or(0, Vec::len);
            points = points.saturating_mul(count);
            if count == 0 {
                return Err(
                    place.blame(format!("the sweep over `{table}.{key}` needs a list of at least one value"))
                );
            } else if points > MAX_POINTS {
                return Err(place
                    .blame(format!("the sweep is over the limit of {MAX_POINTS} points"))
                    .help("split it into several jobs"));
            } else if document.header("escape").is_some() {
                return Err(place.blame("[escape] cannot be swept").help("run each case with --set"));
            }
        }
        let name = file.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            name,
            text,
            document,
            folder: file.path.parent().unwrap_or(Path::new("")).to_owned(),
            files: Mutex::default(),
            shelf: Arc::default(),
        })
    }

    pub fn is_sweep(&self) -> bool {
        !self.document.sweep.is_empty()
    }

    pub fn points(&self) -> usize {
        self.document.sweep.iter().map(|axis| values(axis).len()).product()
    }

    /// The job at a point. The last swept key changes fastest.
    pub fn job(&self, point: usize) -> Result<Job> {
        let (mut document, mut swept, mut stride) = (self.document.clone(), Map::new(), self.points());
        for axis in &self.document.sweep {
            stride /= values(axis).len();
            let value = values(axis)[point / stride % values(axis).len()].clone();
            swept.insert(format!("{}.{}", axis.table, axis.key), json!(value));
            document.set(Entry { value, ..axis.clone() });
        }
        let job =
            Job::read(document, &self.folder, &mut self.files.lock().unwrap_or_else(PoisonError::into_inner));
        job.map(|job| Job { swept, shelf: self.shelf.clone(), ..job })
    }
}

fn values(axis: &Entry) -> &[toml::Value] {
    axis.value.as_array().map_or(&[], Vec::as_slice)
}

impl Job {
    /// What makes this the job that it is, as `table.key` and value: the fingerprint of its
    /// Hamiltonian, its sector and what is asked.
    pub fn identity(&self) -> Map<String, Value> {
        let tables = self.echo.as_object().into_iter().flatten();
        let keys = tables.flat_map(|(table, keys)| {
            keys.as_object().into_iter().flatten().map(move |(key, value)| (table, key, value))
        });
        let essential = keys.filter(|(table, key, value)| {
            // A later key at its default must not make a stored job another one.
            let is_unsaid = value.is_null() || (*key == "spin_orbitals" && **value == false);
            !is_unsaid && !INCIDENTAL.contains(&(table.as_str(), key.as_str()))
        });
        let mut identity: Map<String, Value> =
            essential.map(|(table, key, value)| (format!("{table}.{key}"), value.clone())).collect();
        if let System::Molecule(molecule) = &self.system {
            identity.insert("the FCIDUMP's checksum".to_owned(), molecule.checksum.into());
        }
        identity
    }
}
