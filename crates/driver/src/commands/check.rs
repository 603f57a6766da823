//! `trifci check`.

use crate::cli::Check;
use crate::cluster::agree;
use crate::failure::Result;
use crate::job::Study;
use crate::plan::{Budget, Plan};
use crate::report::PlanRecord;
use crate::terminal::print;

pub fn check(arguments: &Check) -> Result<()> {
    let study = agree(Study::load(&arguments.job))?;
    let mut logged = Vec::new();
    for point in 0..study.points() {
        let job = agree(study.job(point))?;
        let budget = Budget::new(&job, arguments.threads)?;
        let plan = Plan::new(
            &job,
            budget.with(budget.threads, arguments.ranks.map_or(budget.ranks, |ranks| ranks as usize)),
        )?;
        job.notes.log_new(&mut logged);
        if point == 0 {
            budget.warn(&job, plan.peak_bytes());
        }
        let record = PlanRecord::new(&plan);
        agree(print(&if arguments.job.json { record.json() } else { record.text() }))?;
        plan.require_memory()?;
    }
    Ok(())
}
