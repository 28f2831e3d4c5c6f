//! Reads the CPU time, memory and disk reads of a process from `/proc`. This works only on Linux.

use std::{
    fs,
    path::{Path, PathBuf},
};

/// `/proc` counts CPU time in hundredths of a second on every architecture.
const TICKS_PER_SECOND: f64 = 100.0;
/// The indexes of fields in `stat`, counted from the field after the program's name.
const GROUP_FIELD: usize = 2;
const USER_TIME_FIELD: usize = 11;
const SYSTEM_TIME_FIELD: usize = 12;

/// The totals since the processes started.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Usage {
    pub(crate) cpu_seconds: f64,
    pub(crate) peak_memory_bytes: Option<u64>,
    pub(crate) disk_read_bytes: Option<u64>,
}

impl Usage {
    /// Returns the usage of a whole process group, so that a client is measured even if a script has started it.
    pub(crate) fn of_group(group: u32) -> Option<Self> {
        let folders = fs::read_dir("/proc").ok()?.flatten().map(|entry| entry.path());
        let is_process =
            |folder: &PathBuf| folder.file_name().is_some_and(|name| name != "self" && name != "thread-self");
        let members: Vec<_> = folders
            .filter(|folder| is_process(folder) && stat_field(folder, GROUP_FIELD) == Some(group.into()))
            .collect();
        let sum = |file: &str, label: &str| -> Option<u64> {
            members.iter().map(|folder| labelled(&folder.join(file), label)).sum()
        };
        Some(Self {
            cpu_seconds: members.iter().filter_map(|folder| cpu_seconds(folder)).reduce(|a, b| a + b)?,
            peak_memory_bytes: sum("status", "VmHWM:").map(|kibibytes| kibibytes << 10),
            disk_read_bytes: sum("io", "read_bytes:"),
        })
    }

    /// Returns the usage since `earlier`. The peak memory still covers the whole life of the processes.
    pub(crate) fn since(self, earlier: Self) -> Self {
        let disk_read_bytes = self.disk_read_bytes.zip(earlier.disk_read_bytes);
        Self {
            cpu_seconds: self.cpu_seconds - earlier.cpu_seconds,
            peak_memory_bytes: self.peak_memory_bytes,
            disk_read_bytes: disk_read_bytes.map(|(now, before)| now.saturating_sub(before)),
        }
    }
}

/// The CPU time of this process.
pub(crate) fn own_cpu_seconds() -> Option<f64> {
    cpu_seconds(Path::new("/proc/self"))
}

fn cpu_seconds(folder: &Path) -> Option<f64> {
    let ticks = stat_field(folder, USER_TIME_FIELD)? + stat_field(folder, SYSTEM_TIME_FIELD)?;
    Some(ticks as f64 / TICKS_PER_SECOND)
}

fn stat_field(folder: &Path, index: usize) -> Option<u64> {
    let stat = fs::read_to_string(folder.join("stat")).ok()?;
    // The name is in parentheses, and may hold any character.
    let (_, fields) = stat.rsplit_once(')')?;
    fields.split_whitespace().nth(index)?.parse().ok()
}

fn labelled(file: &Path, label: &str) -> Option<u64> {
    let text = fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
