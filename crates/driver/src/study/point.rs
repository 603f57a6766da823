//! One job: a whole file, or one point of its sweep.

use std::any::Any;
use std::path::Path;

use fci::{Plan, Problem, Resources, Scaled};
use hilbert::text::Note;
use itertools::Itertools;
use molecule::Molecule;
use serde_json::{Map, Value};

use crate::failure::{Failure, Result};
use crate::job::changes::{Change, Remedy};
use crate::job::document::Document;
use crate::job::reader::{Derived, IrrepNames, Reader};
use crate::job::schema::Schema;
use crate::job::settings;
use crate::job::settings::Running;
use crate::models::MODELS;
use crate::record::FIDELITY;
use crate::tasks::TASKS;
use fci::tasks::fidelity::FidelitySettings;

pub fn schema() -> Schema {
    let others = settings::TABLES.iter().copied().chain(TASKS.iter().filter_map(|task| task.keys()));
    Schema { models: MODELS.iter().map(|model| model.keys).collect(), others: others.collect() }
}

pub struct Job {
    pub problem: Problem,
    pub running: Running,
    /// The values of the swept keys at this point.
    pub swept: Map<String, Value>,
    /// The job with every default filled in, but for those that a plan fits to the scale of H.
    echo: Value,
    pub irrep_names: IrrepNames,
    pub derived: Derived,
    /// The swept keys that its sweep takes a mean over.
    pub mean_over: Vec<String>,
    notes: Vec<Note>,
    changes: Vec<Change>,
    checksum: Option<(&'static str, u32)>,
    document: Document,
}

impl Job {
    pub(super) fn read(
        document: Document,
        swept: Map<String, Value>,
        folder: &Path,
        integrals: Option<&Molecule>,
        kept: &mut Option<Box<dyn Any + Send>>,
    ) -> Result<Self> {
        let stated =
            MODELS.iter().filter_map(|model| Some((model, document.header(model.keys.table)?))).collect_vec();
        let model = match stated[..] {
            [(model, _)] => model,
            [(first, _), (second, place), ..] => {
                let message =
                    format!("a job has either [{}] or [{}], not both", first.keys.table, second.keys.table);
                return Err(place.blame(message));
            }
            [] => {
                let names = MODELS.iter().map(|model| model.keys.table).join("] nor [");
                return Err(Failure::input(format!("the job has neither [{names}]"))
                    .help("`trifci example` lists jobs to start from"));
            }
        };
        let needs_electrons =
            !document.is_for_its_model && !TASKS.iter().any(|task| task.chooses_electrons(&document));
        let mut reader = Reader::new(&document, folder, integrals, kept, needs_electrons);
        let mut problem = (model.read)(&mut reader)?;
        problem.settings.starts_afresh = reader.derived.disorder.is_some();
        let of_tasks = TASKS.iter().flat_map(|task| task.measures()).collect_vec();
        let running = settings::read(&mut reader, &mut problem.settings, &of_tasks)?;
        let problem = TASKS.iter().try_fold(problem, |problem, task| task.read(&mut reader, problem))?;
        let has_fidelity = reader.measured.contains(&FIDELITY);
        if has_fidelity && document.sweep.is_empty() {
            return Err(document.blame(
                "observables",
                "measure",
                "`fidelity` compares the points of a sweep, and this job has none",
            ));
        }
        let problem =
            if has_fidelity { problem.with_task(FidelitySettings { previous: None }) } else { problem };
        let mean_over = document.mean_over()?;
        if !mean_over.is_empty()
            && document.header("spectrum").is_some()
            && document.get("spectrum", "omega").is_none()
        {
            let failure =
                document.blame("sweep", "mean", "a mean of spectra needs the same energies at every point");
            return Err(failure.help("give `omega` under [spectrum]"));
        }
        let Reader { echo, notes, changes, checksum, irrep_names, derived, .. } = reader;
        Ok(Self {
            problem,
            running,
            swept,
            echo,
            irrep_names,
            derived,
            mean_over,
            notes,
            changes,
            checksum,
            document,
        })
    }

    /// The same job as the point after another.
    pub(super) fn following(mut self, previous: impl FnOnce() -> Result<Self>) -> Result<Self> {
        if self.echo["observables"]["measure"]
            .as_array()
            .is_some_and(|all| all.iter().any(|name| name == FIDELITY))
        {
            self.problem =
                self.problem.with_task(FidelitySettings { previous: Some((*previous()?.problem).clone()) });
        }
        Ok(self)
    }

    pub fn plan(&self, resources: &Resources) -> Result<Plan> {
        self.problem.plan(resources).map_err(|error| self.explain(error))
    }

    /// Whether it gives a key a value, or has a default for it.
    pub fn names(&self, table: &str, key: &str) -> bool {
        !self.echo[table][key].is_null()
    }

    /// What the `labels` of its sweep are, if it says so.
    pub fn label_name(&self) -> Option<String> {
        self.document.get("sweep", "labels")?.value.as_table()?.keys().next().cloned()
    }

    /// The library's error, on the line of its key.
    pub fn explain(&self, error: hilbert::Error) -> Failure {
        self.document.explain(error)
    }

    /// How the text and the problem were understood.
    pub fn notes(&self, plan: &Plan) -> Vec<Note> {
        [&plan.system.notes[..], &self.notes].concat()
    }

    /// The job with every default filled in.
    pub fn echo(&self, plan: &Plan) -> Value {
        let (mut echo, settings) = (self.echo.clone(), &plan.settings);
        for setting in &self.problem.settings.scaled {
            let (table, key, value) = match setting {
                Scaled::Tolerance if self.problem.settings.is_sparse() => continue,
                Scaled::Tolerance => ("solver", "tolerance", Some(settings.options.tolerance)),
                Scaled::EnergyTolerance => {
                    ("solver", "energy_tolerance", settings.sparse().map(|sparse| sparse.energy_tolerance))
                }
            };
            value.into_iter().for_each(|value| echo[table][key] = value.into());
        }
        TASKS.iter().for_each(|task| _ = task.fill_in(plan, &mut echo));
        echo
    }

    /// The defaults that earlier releases filled in otherwise.
    fn changes(&self, plan: &Plan) -> Vec<Change> {
        let (mut changes, mut echo) = (self.changes.clone(), self.echo.clone());
        if echo["observables"]["average"] == "labels" {
            // Whether that changes a number shows only in the stored states.
            changes.push(Change::of_spelling("observables.average", Value::Null));
        }
        changes.extend(TASKS.iter().filter_map(|task| task.fill_in(plan, &mut echo)));
        changes
    }

    /// The identity that earlier releases gave it, and what a run of theirs needs to go on.
    pub fn earlier_identity(&self, plan: &Plan) -> (Map<String, Value>, Vec<Remedy>) {
        let (mut identity, changes) = (self.identity(plan), self.changes(plan));
        for Change { key, was, .. } in &changes {
            match was {
                Value::Null => identity.shift_remove(*key),
                was => identity.insert((*key).to_owned(), was.clone()),
            };
        }
        (identity, changes.into_iter().filter_map(|change| change.remedy).collect())
    }

    /// What makes this the job that it is, as `table.key` and value: the fingerprint of its
    /// Hamiltonian, its sector and what is asked. Stored sweeps have a checksum of it, so keys must be read in the same order.
    pub fn identity(&self, plan: &Plan) -> Map<String, Value> {
        let echo = self.echo(plan);
        let tables = echo.as_object().into_iter().flatten();
        let keys = tables.flat_map(|(table, keys)| {
            keys.as_object().into_iter().flatten().map(move |(key, value)| (table, key, value))
        });
        let essential = keys.filter(|(table, key, value)| {
            // The default mean is over nothing if nothing is measured.
            let is_idle = *key == "average" && **value == "labels" && !plan.settings.measures_states();
            !is_idle && self.document.schema.key(table, key).is_some_and(|key| key.defines(value))
        });
        let mut identity: Map<String, Value> =
            essential.map(|(table, key, value)| (format!("{table}.{key}"), value.clone())).collect();
        // A task is asked for even if all of its keys have their silent values.
        for table in TASKS.iter().filter_map(|task| task.keys()).map(|keys| keys.table) {
            let is_named = identity.keys().any(|key| key.split('.').next() == Some(table));
            if self.document.header(table).is_some() && !is_named {
                identity.insert(table.to_owned(), true.into());
            }
        }
        identity.extend(self.checksum.map(|(name, checksum)| (name.to_owned(), checksum.into())));
        identity
    }
}
