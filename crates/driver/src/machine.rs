//! What this machine offers: cores and free memory.

use std::path::Path;

use crate::failure::{Failure, Result};
use crate::job::MAX_THREADS;

/// The first count that is given, else `RAYON_NUM_THREADS`, else the cores available.
pub fn threads(flag: Option<usize>, job: Option<usize>) -> Result<usize> {
    let variable = std::env::var("RAYON_NUM_THREADS").unwrap_or_default();
    match (flag.or(job), variable.trim()) {
        (Some(count), _) => Ok(count),
        (None, "" | "0") => Ok(cores()),
        (None, text) => text.parse().ok().filter(|&count| count <= MAX_THREADS).ok_or_else(|| {
            Failure::input(format!("RAYON_NUM_THREADS is {text:?}"))
                .help(format!("set it to a whole number up to {MAX_THREADS}, or pass --threads"))
        }),
    }
}

/// The cores that this process may run on, but no more than its share of those of the machine.
fn cores() -> usize {
    let allowed = std::thread::available_parallelism().map_or(1, usize::from);
    let ranks = crate::cluster::ranks_on_this_machine();
    if ranks == 1 {
        return allowed;
    }
    let mut system = sysinfo::System::new();
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    allowed.min(system.cpus().len() / ranks).max(1)
}

pub fn thread_pool(threads: usize) -> Result<rayon::ThreadPool> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Failure::other(format!("cannot start {threads} threads: {error}")))
}

/// Bytes that this process can still take.
pub fn free_memory() -> f64 {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let free = if system.total_memory() == 0 { f64::INFINITY } else { system.available_memory() as f64 };
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    free.min(cgroup_room(Path::new("/sys/fs/cgroup"), &read("/proc/self/cgroup")))
        .min(address_room(&read("/proc/self/limits")))
}

/// The room under `ulimit -v`, less a margin for the stacks and arenas that threads reserve.
fn address_room(limits: &str) -> f64 {
    let soft = limits.lines().find_map(|line| {
        line.strip_prefix("Max address space")?.split_whitespace().next()?.parse::<f64>().ok()
    });
    soft.map_or(f64::INFINITY, |limit| (0.9 * limit - 2e8).max(0.1 * limit))
}

/// The least room in this process's control group and those above it. Batch systems set their limit
/// on a nested group, which is why the root's files, all that `sysinfo` reads, are not enough.
fn cgroup_room(root: &Path, memberships: &str) -> f64 {
    let mut room = f64::INFINITY;
    for line in memberships.lines() {
        let (base, group, [limit, usage, cache]) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (root.to_owned(), group, ["memory.max", "memory.current", "inactive_file"]),
            [_, "memory", group] => (
                root.join("memory"),
                group,
                ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"],
            ),
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors().map(|group| base.join(group)) {
            let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap_or_default();
            let number = |text: &str| text.trim().parse::<f64>().ok();
            let reclaimable = read("memory.stat").lines().find_map(|line| number(line.strip_prefix(cache)?));
            if let Some(limit) = number(&read(limit)) {
                room = room.min(limit - number(&read(usage)).unwrap_or(0.0) + reclaimable.unwrap_or(0.0));
            }
        }
    }
    room.max(0.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_cgroup_counts() {
        let root = tempfile::tempdir().unwrap();
        std::fs::create_dir_all(root.path().join("job/step")).unwrap();
        for (file, text) in [
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "300\n"),
            ("job/memory.stat", "anon 200\ninactive_file 100\n"),
            ("job/step/memory.max", "max\n"),
        ] {
            std::fs::write(root.path().join(file), text).unwrap();
        }
        assert_eq!(cgroup_room(root.path(), "0::/job/step\n"), 800.0);
        assert_eq!(cgroup_room(root.path(), "0::/\n"), f64::INFINITY);
    }
}
