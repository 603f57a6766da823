//! What this machine offers: cores and free memory.

use std::path::Path;

/// The cores that this process may run on.
pub fn allowed_cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// One of these tasks' share of all the machine's cores.
pub fn share_of_cores(tasks: usize) -> usize {
    let mut system = sysinfo::System::new();
    system.refresh_cpu_list(sysinfo::CpuRefreshKind::nothing());
    (system.cpus().len() / tasks).max(1)
}

/// Bytes that this process can take.
#[derive(Clone, Copy, Debug)]
pub struct Memory {
    /// A guess at its share of what is free now.
    pub free: f64,
    /// What its resource limits and the machine's size allow at all.
    pub ceiling: f64,
}

pub fn memory(tasks: usize) -> Memory {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let [total, available] = [system.total_memory(), system.available_memory()]
        .map(|bytes| if system.total_memory() == 0 { f64::INFINITY } else { bytes as f64 });
    let read = |path: &str| std::fs::read_to_string(path).unwrap_or_default();
    let shared = available.min(cgroup_room(Path::new("/sys/fs/cgroup"), &read("/proc/self/cgroup")));
    // Resource limits hold for each process, while tasks share the machine and a job's control group.
    let limits = read("/proc/self/limits");
    // `ulimit -d` covers anonymous mappings since Linux 4.7, and `-v` also the arenas that threads only reserve.
    let [address, data] = ["Max address space", "Max data size"].map(|name| soft_limit(&limits, name));
    let room = |limit: f64, margin: f64| (0.9 * limit - margin).max(0.1 * limit);
    let free = (shared / tasks as f64).min(room(address, 2e8)).min(room(data, 3e7));
    Memory { free, ceiling: total.min(address).min(data) }
}

fn soft_limit(limits: &str, name: &str) -> f64 {
    let soft =
        limits.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next()?.parse().ok());
    soft.unwrap_or(f64::INFINITY)
}

/// The least room in this process's control group and those above it. Batch systems set their limit
/// on a nested group, which is why the root's files, all that `sysinfo` reads, are not enough.
fn cgroup_room(root: &Path, memberships: &str) -> f64 {
    let mut room = f64::INFINITY;
    for line in memberships.lines() {
        let (base, group, [limit, usage, prefix]) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => (root.to_owned(), group, ["memory.max", "memory.current", ""]),
            [_, controllers, group] if controllers.split(',').any(|name| name == "memory") => {
                (root.join(controllers), group, ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"])
            }
            _ => continue,
        };
        for folder in Path::new(group.trim_start_matches('/')).ancestors().map(|group| base.join(group)) {
            let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap_or_default();
            let number = |text: &str| text.trim().parse::<f64>().ok();
            // The kernel drops cached pages of files, however recently they were read, before it kills.
            let cached = |line: &str| {
                let (name, bytes) = line.strip_prefix(prefix)?.split_once(' ')?;
                number(bytes).filter(|_| ["inactive_file", "active_file", "slab_reclaimable"].contains(&name))
            };
            let reclaimable: f64 = read("memory.stat").lines().filter_map(cached).sum();
            if let Some(limit) = number(&read(limit)) {
                room = room.min(limit - number(&read(usage)).unwrap_or(0.0) + reclaimable);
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
            ("job/memory.stat", "anon 150\nfile 150\ninactive_file 100\nactive_file 50\n"),
            ("job/step/memory.max", "max\n"),
        ] {
            std::fs::write(root.path().join(file), text).unwrap();
        }
        assert_eq!(cgroup_room(root.path(), "0::/job/step\n"), 850.0);
        assert_eq!(cgroup_room(root.path(), "0::/\n"), f64::INFINITY);
    }

    #[test]
    fn version_1_counts_the_cache_of_the_groups_below_too() {
        let root = tempfile::tempdir().unwrap();
        let group = root.path().join("memory/slurm");
        std::fs::create_dir_all(&group).unwrap();
        let stat = "active_file 1\ninactive_file 2\ntotal_active_file 400\ntotal_inactive_file 200\n";
        for (file, text) in [("limit_in_bytes", "1000\n"), ("usage_in_bytes", "900\n"), ("stat", stat)] {
            std::fs::write(group.join(format!("memory.{file}")), text).unwrap();
        }
        assert_eq!(cgroup_room(root.path(), "5:cpu,cpuacct:/\n4:memory:/slurm\n"), 700.0);
    }
}
