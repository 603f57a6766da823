//! What this machine offers: cores and free memory.

use sysinfo::{
    CpuRefreshKind, MemoryRefreshKind, Process, ProcessRefreshKind, ProcessesToUpdate, RefreshKind, System,
};

/// The program's code and its small tables take about so many bytes.
pub const BASE_BYTES: f64 = 1e7;

/// The cores that this process may run on.
pub fn allowed_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// One of these tasks' share of all the machine's cores.
pub fn share_of_cores(tasks: usize) -> usize {
    let system = System::new_with_specifics(RefreshKind::nothing().with_cpu(CpuRefreshKind::nothing()));
    (system.map_or(1, |system| system.cpus().len()) / tasks).max(1)
}

/// Bytes that this process can take.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// A guess at its share of what is free now.
    pub free: f64,
    /// What its resource limits and the machine's size allow at all.
    pub ceiling: f64,
}

/// The memory of one of so many `tasks`. They share the machine and a job's control group, while resource limits hold
/// for each process.
pub fn memory(tasks: usize) -> Memory {
    let Memory { free, ceiling } =
        machine().unwrap_or(Memory { free: f64::INFINITY, ceiling: f64::INFINITY });
    let [address, data] = resource_limits();
    // `ulimit -d` covers anonymous mappings since Linux 4.7, and `-v` also the arenas that threads only reserve.
    let room = |limit: f64, margin: f64| (0.9 * limit - margin).max(0.1 * limit);
    Memory {
        free: (free / tasks as f64).min(room(address, 2e8)).min(room(data, 3e7)),
        ceiling: ceiling.min(address).min(data),
    }
}

fn machine() -> Option<Memory> {
    let mut system = System::new_with_specifics(
        RefreshKind::nothing().with_memory(MemoryRefreshKind::nothing().with_ram()),
    )
    .ok()?;
    let own = sysinfo::get_current_pid().ok()?;
    system.refresh_processes_specifics(ProcessesToUpdate::Some(&[own]), false, ProcessRefreshKind::nothing());
    // The library's `free_memory` counts cached files as used, but the kernel drops those before it kills.
    let group = system.process(own).and_then(Process::cgroup_limits);
    let room = group.map_or(u64::MAX, |group| group.total_memory.saturating_sub(group.rss));
    (system.total_memory() > 0).then(|| Memory {
        free: system.available_memory().min(room) as f64,
        ceiling: system.total_memory() as f64,
    })
}

/// The soft limits on the address space and on the data.
#[cfg(unix)]
fn resource_limits() -> [f64; 2] {
    use rustix::process::{Resource, getrlimit};
    [Resource::As, Resource::Data]
        .map(|resource| getrlimit(resource).current.map_or(f64::INFINITY, |bytes| bytes as f64))
}

#[cfg(not(unix))]
fn resource_limits() -> [f64; 2] {
    [f64::INFINITY; 2]
}
