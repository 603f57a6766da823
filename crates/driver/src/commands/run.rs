//! `trifci run`.

use std::time::Instant;

use tracing::warn;

use crate::cli::Run;
use crate::failure::{Result, Status};
use crate::job::Job;
use crate::machine;
use crate::plan::{Budget, Plan};
use crate::report::Record;
use crate::solve::Search;
use crate::terminal::print;

pub fn run(arguments: &Run) -> Result<Status> {
    let started = Instant::now();
    let job = Job::load(&arguments.job)?;
    let budget = Budget::new(&job, arguments.threads)?;
    machine::thread_pool(budget.threads)?.install(|| {
        let plan = Plan::new(&job, budget)?;
        plan.require_memory()?;
        job.notes.log();
        let mut search = Search::new(&plan);
        search.effort.setup_seconds = started.elapsed().as_secs_f64();
        let experiment = match &job.escape {
            Some(escape) => Some(crate::escape::run(&plan, escape, &mut search)?),
            None => search.run(&plan).map(|()| None)?,
        };
        let mut record = Record::new(&plan, &search, started.elapsed().as_secs_f64());
        record.escape = experiment.as_ref().map(|experiment| experiment.summary.clone());
        print(&if arguments.job.json { record.json() } else { record.text() })?;
        if let Some(path) = &arguments.out {
            let folder = crate::output::Folder::create(path)?;
            folder.write("result.jsonl", record.json().as_bytes())?;
            experiment.iter().try_for_each(|experiment| crate::output::escape::write(&folder, experiment))?;
        }
        record.notes[job.notes.texts().len()..].iter().for_each(|note| warn!("{note}"));
        Ok(if record.converged { Status::Success } else { Status::NotConverged })
    })
}
