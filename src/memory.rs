//! How much memory may be used, and how much is.

use crate::error::{Error, ErrorKind, Result};
use std::path::Path;

/// The most memory that the whole process may hold.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MemoryLimit {
    resident: usize,
    /// What `ulimit -v` and `ulimit -d` allow.
    mapped: [Option<usize>; 2],
}

/// The names of those two limits, and of what they count.
const MAPPED: [(&str, &str); 2] = [("Max address space", "VmSize:"), ("Max data size", "VmData:")];
/// The allocator reserves this much address space when a thread first allocates.
const ARENA: usize = 64 << 20;

impl MemoryLimit {
    pub fn new(bytes: usize) -> Self {
        let mapped = MAPPED.map(|(limit, _)| number_after(Path::new("/proc/self/limits"), limit));
        Self { resident: bytes, mapped }
    }

    /// What the process holds now plus what the machine and its control groups can still give.
    pub fn available() -> Self {
        Self::share_of_available(1)
    }

    /// The same, if so many `processes` are to share that.
    pub fn share_of_available(processes: usize) -> Self {
        let machine = kibibytes("/proc/meminfo", "MemAvailable:");
        let free = machine.into_iter().chain(cgroup_headroom()).min();
        // The margin is for page tables and for what other processes take meanwhile.
        Self::new(free.map_or(usize::MAX, |free| free / 20 * 19 / processes + resident()))
    }

    /// The bytes that can still be allocated.
    pub fn headroom(self) -> usize {
        let mut headroom = self.resident.saturating_sub(resident());
        for (limit, (_, usage)) in self.mapped.into_iter().zip(MAPPED) {
            if let Some(limit) = limit {
                let used = kibibytes("/proc/self/status", usage).unwrap_or(0) + ARENA;
                // Passing this limit aborts, and it also counts what is reserved and never touched:
                // an array that grows takes up to twice its size.
                headroom = headroom.min(limit.saturating_sub(used) / 2);
            }
        }
        headroom
    }

    /// Fails unless `what` can allocate `bytes`.
    pub fn require(self, bytes: usize, what: &str, remedy: &str) -> Result<()> {
        let headroom = self.headroom();
        if bytes <= headroom { Ok(()) } else { Err(shortage(bytes, headroom, what, remedy)) }
    }
}

/// The error for `what`, which needs more than the `headroom`.
pub(crate) fn shortage(bytes: usize, headroom: usize, what: &str, remedy: &str) -> Error {
    let (needed, left) = (format_bytes(bytes), format_bytes(headroom));
    let cause = format!("{what} needs at least {needed}, and the memory limit leaves {left}");
    Error::new(ErrorKind::OutOfMemory, cause, remedy)
}

pub(crate) fn format_bytes(bytes: usize) -> String {
    match bytes as f64 {
        b if b >= 1e12 => format!("{:.1} TB", b / 1e12),
        b if b >= 1e9 => format!("{:.2} GB", b / 1e9),
        b if b >= 1e6 => format!("{:.1} MB", b / 1e6),
        b if b >= 1e3 => format!("{:.1} kB", b / 1e3),
        _ => format!("{bytes} B"),
    }
}

/// Zero where there is no `/proc`; a limit then counts only what each step allocates.
fn resident() -> usize {
    kibibytes("/proc/self/status", "VmRSS:").unwrap_or(0)
}

fn kibibytes(path: &str, key: &str) -> Option<usize> {
    number_after(Path::new(path), key).map(|count| count * 1024)
}

fn number_after(path: &Path, key: &str) -> Option<usize> {
    let text = std::fs::read_to_string(path).ok()?;
    let rest = text.lines().find_map(|line| line.strip_prefix(key))?;
    rest.split_whitespace().next()?.parse().ok()
}

fn cgroup_headroom() -> Option<usize> {
    let membership = std::fs::read_to_string("/proc/self/cgroup").ok()?;
    tightest_cgroup(Path::new("/sys/fs/cgroup"), &membership)
}

/// The files of a control group's memory controller.
struct Controller {
    folder: &'static str,
    /// Past `memory.high` a process is not killed, but without swap it all but stops.
    limits: &'static [&'static str],
    usage: &'static str,
    /// The keys in `memory.stat` of what the kernel gives up under pressure. Shared memory and tmpfs
    /// are not among them, as they lie on the lists of anonymous pages.
    reclaimable: &'static [&'static str],
}

const VERSION_2: Controller = Controller {
    folder: "",
    limits: &["memory.max", "memory.high"],
    usage: "memory.current",
    reclaimable: &["inactive_file ", "active_file ", "slab_reclaimable "],
};

const VERSION_1: Controller = Controller {
    folder: "memory",
    limits: &["memory.limit_in_bytes"],
    usage: "memory.usage_in_bytes",
    reclaimable: &["total_inactive_file ", "total_active_file "],
};

impl Controller {
    fn room(&self, group: &Path) -> Option<usize> {
        let limit =
            self.limits.iter().filter_map(|file| number_after(&group.join(file), "")).min()?;
        let statistics = group.join("memory.stat");
        let cache = self.reclaimable.iter().filter_map(|key| number_after(&statistics, key)).sum();
        Some(limit.saturating_sub(number_after(&group.join(self.usage), "")?.saturating_sub(cache)))
    }
}

/// The least room in any control group above this process.
fn tightest_cgroup(mount: &Path, membership: &str) -> Option<usize> {
    let room_in = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let controller = match controllers {
            "" => VERSION_2,
            list if list.split(',').any(|name| name == "memory") => VERSION_1,
            _ => return None,
        };
        let groups = Path::new(group.trim_start_matches('/')).ancestors();
        groups.filter_map(|group| controller.room(&mount.join(controller.folder).join(group))).min()
    };
    membership.lines().filter_map(room_in).min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_sets_the_limit() {
        let mount = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            let path = mount.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        write("outer/inner/memory.max", "max\n");
        write("outer/inner/memory.current", "100\n");
        write("outer/memory.max", "1000\n");
        write("outer/memory.current", "400\n");
        write("outer/memory.stat", "anon 250\ninactive_file 150\n");
        write("memory/memory.limit_in_bytes", "500\n");
        write("memory/memory.usage_in_bytes", "200\n");
        assert_eq!(tightest_cgroup(mount.path(), "0::/outer/inner\n"), Some(750));
        assert_eq!(tightest_cgroup(mount.path(), "3:cpu:/\n4:memory:/hidden\n"), Some(300));
        assert_eq!(tightest_cgroup(mount.path(), "0::/elsewhere\n"), None);
        write("outer/memory.high", "800\n");
        write(
            "outer/memory.stat",
            "inactive_file 150\nactive_file 60\nslab_reclaimable 5\nshmem 90\n",
        );
        assert_eq!(tightest_cgroup(mount.path(), "0::/outer/inner\n"), Some(615));
    }
}
