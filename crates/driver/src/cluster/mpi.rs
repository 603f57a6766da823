//! [`Ranks`] on MPI.

use std::sync::{Mutex, OnceLock, PoisonError};

use fock::ranks::Ranks;
use mpi::Threading;
use mpi::collective::SystemOperation;
use mpi::environment::Universe;
use mpi::request::WaitGuard;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use crate::failure::Status;

/// MPI counts elements in 32 bits, so longer slices go as several messages.
const MESSAGE: usize = 1 << 27;

static UNIVERSE: Mutex<Option<Universe>> = Mutex::new(None);
static ON_THIS_MACHINE: OnceLock<usize> = OnceLock::new();

struct World {
    rank: usize,
    size: usize,
}

impl Ranks for World {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    /// MPI only advises that an all-reduce give every rank the same bits, and ranks that disagreed
    /// would part ways. So one rank sums, and tells the others.
    fn sum(&self, values: &mut [f64]) {
        let world = SimpleCommunicator::world();
        let root = world.process_at_rank(0);
        for values in values.chunks_mut(MESSAGE) {
            let own = values.to_vec();
            match self.rank {
                0 => root.reduce_into_root(&own[..], values, SystemOperation::sum()),
                _ => root.reduce_into(&own[..], SystemOperation::sum()),
            }
            root.broadcast_into(values);
        }
    }

    fn exchange(&self, outgoing: &[&[f64]], incoming: &mut [&mut [f64]], meanwhile: &mut dyn FnMut()) {
        let world = SimpleCommunicator::world();
        incoming[self.rank].copy_from_slice(outgoing[self.rank]);
        mpi::request::scope(|scope| {
            // Messages between two ranks arrive in the order in which they were sent.
            let mut pending: Vec<WaitGuard<'_, [f64], _>> = Vec::new();
            for (other, buffer) in incoming.iter_mut().enumerate().filter(|(other, _)| *other != self.rank) {
                pending.extend(buffer.chunks_mut(MESSAGE).map(|part| {
                    world.process_at_rank(other as i32).immediate_receive_into(scope, part).into()
                }));
            }
            for (other, buffer) in outgoing.iter().enumerate().filter(|(other, _)| *other != self.rank) {
                pending.extend(
                    buffer
                        .chunks(MESSAGE)
                        .map(|part| world.process_at_rank(other as i32).immediate_send(scope, part).into()),
                );
            }
            meanwhile();
        });
    }
}

/// Joins the other ranks, if a launcher started this process. `Err` ends it.
pub fn start(is_independent: bool) -> Result<(), Status> {
    if is_independent || super::launched().is_none() {
        return Ok(());
    }
    // One thread at a time calls MPI, but it is a worker of the pool and not the main one.
    let Some((universe, Threading::Serialized | Threading::Multiple)) =
        mpi::initialize_with_threading(Threading::Serialized)
    else {
        crate::terminal::complain("this MPI library does not offer MPI_THREAD_SERIALIZED");
        return Err(Status::Other);
    };
    let world = universe.world();
    ON_THIS_MACHINE.get_or_init(|| world.split_shared(0).size() as usize);
    if world.size() > 1 {
        fock::ranks::join(Box::leak(Box::new(World {
            rank: world.rank() as usize,
            size: world.size() as usize,
        })));
        // The others would wait for a rank that has panicked, and for ever.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::abort();
        }));
    }
    *UNIVERSE.lock().unwrap_or_else(PoisonError::into_inner) = Some(universe);
    Ok(())
}

/// Waits for the others, so that no exit code makes the launcher kill a rank that is still writing.
pub fn finish() {
    if let Some(universe) = UNIVERSE.lock().unwrap_or_else(PoisonError::into_inner).take() {
        universe.world().barrier();
    }
}

pub fn ranks_on_this_machine() -> usize {
    ON_THIS_MACHINE.get().copied().unwrap_or(1)
}
