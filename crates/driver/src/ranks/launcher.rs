//! What an MPI launcher has put into the environment.

fn number(name: &str) -> Option<usize> {
    std::env::var(name).ok()?.parse().ok()
}

/// The rank and the size. PMIx does not publish a size, but Slurm does.
pub fn launched() -> Option<(usize, Option<usize>)> {
    let launchers = [
        ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
        ("PMI_RANK", "PMI_SIZE"),
        ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
        ("PMIX_RANK", "SLURM_STEP_NUM_TASKS"),
    ];
    launchers.into_iter().find_map(|(rank, size)| Some((number(rank)?, number(size))))
}

pub fn local_size() -> usize {
    number("OMPI_COMM_WORLD_LOCAL_SIZE").unwrap_or(1).max(1)
}

/// Its `mpirun` binds ranks to cores unless it is told not to.
pub fn is_open_mpi() -> bool {
    number("OMPI_COMM_WORLD_RANK").is_some()
}
