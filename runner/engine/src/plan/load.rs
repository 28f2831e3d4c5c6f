//! Reads a scenario file and all that it includes.

use std::path::Path;

use reprise_shared::{
    config::{self, Entry, Fault, Faults, Item, MAX_ENTRIES, Place},
    text::grouped,
};

use crate::source::{as_url, read_source, shown};

/// Limits on the includes of one run. A file that is included twice counts twice.
const MAX_INCLUDE_DEPTH: usize = 16;
const MAX_FILES: usize = 1_000;
const MAX_TOTAL_BYTES: usize = 64 << 20;

#[derive(Debug, Default)]
pub(super) struct Loaded {
    pub(super) entries: Vec<Entry>,
    pub(super) warnings: Vec<Fault>,
    pub(super) faults: Faults,
    /// The files that are being read, outermost first.
    open_files: Vec<String>,
    files: usize,
    bytes: usize,
}

/// Reads `input`, which is a URL, a path, or YAML itself.
pub(super) async fn load(input: &str) -> Loaded {
    let mut loaded = Loaded::default();
    let is_inline =
        (input.starts_with(['-', '[', '{']) || input.contains('\n')) && !Path::new(input).exists();
    let outcome = if is_inline {
        loaded.add_items(input.as_bytes(), "").await
    } else {
        loaded.include(input, &Place::default()).await
    };
    loaded.faults.keep(outcome);
    loaded
}

impl Loaded {
    /// Reads the file at `location`. Its faults are collected. An error means that a limit was passed, and ends the
    /// reading.
    async fn include(&mut self, location: &str, named_at: &Place) -> Result<(), Fault> {
        let identity =
            Path::new(location).canonicalize().map_or(location.to_owned(), |path| path.display().to_string());
        if self.open_files.contains(&identity) {
            let cause =
                format!("{} includes itself, directly or through others: break the cycle", shown(location));
            return Err(named_at.fault(cause));
        }
        self.files += 1;
        if self.open_files.len() > MAX_INCLUDE_DEPTH {
            return Err(
                named_at.fault(format!("includes nest more than {MAX_INCLUDE_DEPTH} deep: flatten them"))
            );
        }
        if self.files > MAX_FILES || self.bytes > MAX_TOTAL_BYTES {
            let files = grouped(MAX_FILES as u64);
            let mib = MAX_TOTAL_BYTES >> 20;
            return Err(
                named_at.fault(format!("includes add up to more than {files} files or {mib} MiB: use fewer"))
            );
        }
        let Some(bytes) =
            self.faults.keep(read_source(location).await.map_err(|cause| named_at.fault(cause)))
        else {
            return Ok(());
        };
        self.bytes += bytes.len();
        self.open_files.push(identity);
        self.add_items(&bytes, location).await?;
        self.open_files.pop();
        Ok(())
    }

    async fn add_items(&mut self, bytes: &[u8], location: &str) -> Result<(), Fault> {
        let name = if location.is_empty() { "(inline)".to_owned() } else { shown(location) };
        let Some(document) = self.faults.keep(config::read(bytes, &name)) else { return Ok(()) };
        self.warnings.extend(document.warnings);
        for item in document.items {
            match item {
                Item::Entry(entry) if self.entries.len() == MAX_ENTRIES => {
                    let most = grouped(MAX_ENTRIES as u64);
                    return Err(entry.place.fault(format!("more than {most} entries: split the run")));
                }
                Item::Entry(entry) => self.entries.push(*entry),
                Item::Include(target, place) => {
                    let target = resolve(location, &target)
                        .ok_or_else(|| place.fault("a URL can include only URLs"))?;
                    Box::pin(self.include(&target, &place)).await?;
                }
            }
        }
        Ok(())
    }
}

/// Where `target` lies when `parent` names it. `None` if a URL names something that is no http(s) URL.
fn resolve(parent: &str, target: &str) -> Option<String> {
    if let Some(base) = as_url(parent) {
        return as_url(base.join(target).ok()?.as_str()).map(String::from);
    }
    if as_url(target).is_some() {
        return Some(target.to_owned());
    }
    let folder = Path::new(parent).parent().unwrap_or(Path::new(""));
    // Spamoor looks one folder further up, and files that were written for it rely on that.
    let above = folder.parent().map(|above| above.join(target));
    let beside = folder.join(target);
    Some(above.filter(|above| !beside.exists() && above.exists()).unwrap_or(beside).display().to_string())
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    async fn load_from(files: &[(&str, &str)]) -> Loaded {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        load(folder.path().join(files[0].0).to_str().unwrap()).await
    }

    #[tokio::test]
    async fn includes_are_found_beside_the_file_or_where_spamoor_looks() {
        let loaded = load_from(&[
            (
                "a/main.yaml",
                "- include: near.yaml\n- scenario: own\n- include: far.yaml\n- include: near.yaml",
            ),
            ("a/near.yaml", "- scenario: near"),
            ("near.yaml", "- scenario: shadowed"),
            ("far.yaml", "- scenario: far"),
        ]);
        let names: Vec<_> = loaded.await.entries.into_iter().map(|entry| entry.scenario).collect();
        assert_eq!(names, ["near", "own", "far", "near"]);
    }

    #[tokio::test]
    async fn a_cycle_is_refused_however_its_paths_are_spelled() {
        let loaded =
            load_from(&[("a.yaml", "- include: x/b.yaml"), ("x/b.yaml", "\n- include: ../a.yaml")]).await;
        let message = loaded.faults.to_string();
        assert!(message.contains("b.yaml:2: ") && message.contains("includes itself"), "{message}");
    }

    #[tokio::test]
    async fn includes_that_multiply_are_cut_short() {
        let texts: Vec<_> =
            (0..12).map(|n| (format!("{n}"), format!("- include: '{}'\n", n + 1).repeat(9))).collect();
        let mut files: Vec<_> = texts.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
        files.push(("12", "[]"));
        assert!(load_from(&files).await.faults.to_string().contains("more than 1,000 files"));
    }

    #[test]
    fn a_url_cannot_include_a_local_file() {
        assert_eq!(resolve("http://h/a/b.yaml", "/etc/c.yaml").as_deref(), Some("http://h/etc/c.yaml"));
        assert_eq!(resolve("http://h/a/b.yaml", "file:///etc/c.yaml"), None);
    }
}
