//! This process among the others of an MPI job.
//!
//! All processes run the same program on the same numbers, so most failures strike them alike and
//! the first one reports. A step that can fail on one alone goes through [`agree`].

#[cfg(feature = "mpi")]
mod mpi;

use fock::ranks::{exchange_lists, world};

#[cfg(feature = "mpi")]
use self::mpi::ranks_on_this_machine;
#[cfg(feature = "mpi")]
pub use self::mpi::{finish, start};
use crate::failure::{Failure, Result, Status};

/// Whether Open MPI's `mpirun` started this process, which binds ranks to cores unless it is told not to.
pub fn is_under_open_mpi() -> bool {
    std::env::var_os("OMPI_COMM_WORLD_RANK").is_some()
}

/// The ranks of this job on this machine, or the independent tasks that Open MPI has started on it.
pub fn tasks_on_this_machine() -> usize {
    let stated = std::env::var("OMPI_COMM_WORLD_LOCAL_SIZE").ok().and_then(|text| text.parse().ok());
    ranks_on_this_machine().max(stated.unwrap_or(1))
}

/// Whether this is the process that prints and writes.
pub fn is_first() -> bool {
    world().rank() == 0
}

/// Turns a failure on any process into the same failure on all. Collective.
pub fn agree<T>(result: Result<T>) -> Result<T> {
    if world().size() == 1 {
        return result;
    }
    let failed = fock::ranks::gather(&[result
        .as_ref()
        .map_or_else(|failure| f64::from(failure.status as u8), |_| 0.0)]);
    let Some(rank) = failed.iter().position(|&status| status != 0.0) else { return result };
    let mut outgoing = vec![Vec::new(); world().size()];
    if let (true, Err(failure)) = (rank == world().rank(), &result) {
        outgoing[0] = failure.message().bytes().map(f64::from).collect();
    }
    let message: Vec<u8> = exchange_lists(&outgoing)[rank].iter().map(|&byte| byte as u8).collect();
    let status = [Status::BadInput, Status::Interrupted]
        .into_iter()
        .find(|&status| f64::from(status as u8) == failed[rank])
        .unwrap_or(Status::Other);
    match result {
        Err(failure) if rank == world().rank() && is_first() => Err(failure),
        _ => Err(Failure::new(status, format!("on rank {rank}: {}", String::from_utf8_lossy(&message)))),
    }
}

/// Runs `work` on the first process only, and shares its failure. Collective.
pub fn on_first(work: impl FnOnce() -> Result<()>) -> Result<()> {
    agree(if is_first() { work() } else { Ok(()) })
}

/// What an MPI launcher has put into the environment.
#[cfg_attr(feature = "mpi", expect(dead_code, reason = "MPI itself knows both"))]
struct Launch {
    rank: usize,
    /// PMIx does not publish it, but Slurm does.
    size: Option<usize>,
}

fn launched() -> Option<Launch> {
    let number = |name: &str| std::env::var(name).ok()?.parse().ok();
    let launchers = [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
        ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
        ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
    ];
    launchers.into_iter().find_map(|(rank, size)| Some(Launch { rank: number(rank)?, size: number(size) }))
}

/// Without MPI, several ranks would be so many copies of the job. `Err` ends this one.
#[cfg(not(feature = "mpi"))]
pub fn start(is_independent: bool) -> Result<(), Status> {
    let is_one_of_several = |launch: &Launch| launch.rank > 0 || launch.size > Some(1);
    let Some(Launch { rank, size }) = launched().filter(is_one_of_several).filter(|_| !is_independent) else {
        return Ok(());
    };
    // Each rank speaks for itself: the launcher may kill the first one as soon as another has failed.
    let of = size.map_or(String::new(), |size| format!(" of {size}"));
    let failure =
        Failure::input(format!("this trifci was built without MPI, and was started as rank {rank}{of}"))
            .help("build it with --features mpi; or, if each task is a job of its own, add --independent");
    crate::terminal::complain(&failure.render());
    Err(Status::BadInput)
}

#[cfg(not(feature = "mpi"))]
pub fn finish() {}

#[cfg(not(feature = "mpi"))]
fn ranks_on_this_machine() -> usize {
    1
}
