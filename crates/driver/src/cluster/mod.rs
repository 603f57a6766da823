//! This process among the others of an MPI job.
//!
//! All processes run the same program on the same numbers, so most failures strike them alike and
//! the first one reports. A step that can fail on one alone goes through [`agree`].

#[cfg(feature = "mpi")]
mod mpi;

use fock::ranks::{exchange_lists, world};

#[cfg(feature = "mpi")]
pub use self::mpi::{finish, ranks_on_this_machine, start};
use crate::failure::{Failure, Result, Status};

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

/// The rank and the size that an MPI launcher has put into the environment.
fn launched() -> Option<(usize, usize)> {
    let number = |name: &str| std::env::var(name).ok()?.parse().ok();
    let launchers = [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
        ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ];
    launchers.into_iter().find_map(|(rank, size)| number(rank).zip(number(size)))
}

/// Without MPI, several ranks would be so many copies of the job. `Err` ends this one.
#[cfg(not(feature = "mpi"))]
pub fn start() -> Result<(), Status> {
    match launched() {
        Some((0, size @ 2..)) => {
            let failure =
                Failure::input(format!("this trifci was built without MPI, and was started on {size} ranks"));
            crate::terminal::complain(
                &failure.help("build it with --features mpi, or start it without mpirun").render(),
            );
            Err(Status::BadInput)
        }
        // A failure here could make the launcher kill the first rank before it has spoken.
        Some((_, 2..)) => Err(Status::Success),
        _ => Ok(()),
    }
}

#[cfg(not(feature = "mpi"))]
pub fn finish() {}

#[cfg(not(feature = "mpi"))]
pub fn ranks_on_this_machine() -> usize {
    1
}
