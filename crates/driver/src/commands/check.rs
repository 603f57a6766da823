//! `trifci check`.

use crate::cli::Check;
use crate::failure::Result;
use crate::job::Job;
use crate::plan::{Budget, Plan};
use crate::report::PlanRecord;
use crate::terminal::print;

pub fn check(arguments: &Check) -> Result<()> {
    let job = Job::load(&arguments.job)?;
    let plan = Plan::new(&job, Budget::new(&job, arguments.threads)?)?;
    job.notes.log();
    let record = PlanRecord::new(&plan);
    print(&if arguments.job.json { record.json() } else { record.text() })?;
    plan.require_memory()
}
