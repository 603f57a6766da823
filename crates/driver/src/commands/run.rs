//! `trifci run`.

use std::time::Instant;

use tracing::{info, warn};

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
        job.notes.iter().for_each(|note| info!("{note}"));
        let mut search = Search::new(&plan);
        search.effort.setup_seconds = started.elapsed().as_secs_f64();
        search.run(&plan)?;
        let record = Record::new(&plan, &search, started.elapsed().as_secs_f64());
        print(&if arguments.job.json { record.json() } else { record.text() })?;
        search.shortfall.iter().for_each(|shortfall| warn!("{}", shortfall.advice()));
        Ok(if record.converged { Status::Success } else { Status::NotConverged })
    })
}
