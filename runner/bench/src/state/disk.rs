//! Checks free disk space, and copies databases so that the copies are not in the page cache.

use std::{
    fs::{self, File},
    io,
    path::Path,
};

use reprise_shared::text::compact;
use reprise_state::Monitor;

use crate::Error;

/// Refuses to start on `purpose` if the disk of `folder` has fewer than `bytes` free.
pub(crate) fn check_room(folder: &Path, bytes: u64, purpose: &str, advice: &str) -> Result<(), Error> {
    let free = fs4::available_space(folder).map_err(|error| Error::unwritable(folder, &error))?;
    if free >= bytes {
        return Ok(());
    }
    let needed = compact(bytes as f64);
    let free = compact(free as f64);
    Err(Error::in_file(
        folder,
        format_args!("{purpose} needs about {needed}B, and its disk has {free}B free. {advice}"),
    ))
}

/// The bytes of all files in `folder` and below it.
pub(super) fn bytes_in(folder: &Path) -> io::Result<u64> {
    let mut bytes = 0;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let metadata = entry.metadata()?;
        bytes += if metadata.is_dir() { bytes_in(&entry.path())? } else { metadata.len() };
    }
    Ok(bytes)
}

/// Copies the folder `from` to the new folder `to`, and counts the bytes on `monitor`.
///
/// Hard links would be quicker, but one node would then benefit from the pages that another has read.
pub(crate) fn copy_uncached(from: &Path, to: &Path, monitor: &Monitor) -> io::Result<()> {
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let entry = entry?;
        let target = to.join(entry.file_name());
        if entry.file_type()?.is_dir() {
            copy_uncached(&entry.path(), &target, monitor)?;
            continue;
        }
        let mut original = File::open(entry.path())?;
        let mut copy = File::create_new(target)?;
        let bytes = io::copy(&mut original, &mut copy)?;
        // Only pages that are on the disk can be dropped.
        copy.sync_data()?;
        drop_from_page_cache(&copy)?;
        drop_from_page_cache(&original)?;
        monitor.add(bytes as usize)?;
    }
    Ok(())
}

#[cfg(target_os = "linux")]
fn drop_from_page_cache(file: &File) -> io::Result<()> {
    Ok(rustix::fs::fadvise(file, 0, None, rustix::fs::Advice::DontNeed)?)
}

#[cfg(not(target_os = "linux"))]
fn drop_from_page_cache(_file: &File) -> io::Result<()> {
    Ok(())
}

/// Returns whether files in `folder` may stay in memory even after [`copy_uncached`].
#[cfg(target_os = "linux")]
pub(crate) fn keeps_files_in_memory(folder: &Path) -> bool {
    const TMPFS_MAGIC: rustix::fs::FsWord = 0x0102_1994;
    rustix::fs::statfs(folder).is_ok_and(|system| system.f_type == TMPFS_MAGIC)
}

/// Returns whether files in `folder` may stay in memory even after [`copy_uncached`].
#[cfg(not(target_os = "linux"))]
pub(crate) fn keeps_files_in_memory(_folder: &Path) -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_that_the_disk_cannot_hold_is_refused_with_both_sizes() {
        let check = |bytes| check_room(&std::env::temp_dir(), bytes, "the state", "Choose less");
        let error = check(1 << 60).unwrap_err().to_string();
        assert!(
            error.contains("the state needs about 1152922TB") && error.ends_with("B free. Choose less"),
            "{error}"
        );
        assert!(check(1).is_ok());
    }
}
