//! `trifci check`.

use crate::cli::Check;
use crate::failure::Result;
use crate::job::Study;
use crate::plan::{Budget, Plan};
use crate::report::PlanRecord;
use crate::terminal::print;

pub fn check(arguments: &Check) -> Result<()> {
    let study = Study::load(&arguments.job)?;
    for point in 0..study.points() {
        let job = study.job(point)?;
        let plan = Plan::new(&job, Budget::new(&job, arguments.threads)?)?;
        if point == 0 {
            job.notes.log();
        }
        let record = PlanRecord::new(&plan);
        print(&if arguments.job.json { record.json() } else { record.text() })?;
        plan.require_memory()?;
    }
    Ok(())
}
