//! A plugin's files, from a folder, an archive or a URL.

mod archive;
mod folder;
mod manifest;

use std::{collections::BTreeMap, path::Path};

pub use manifest::{Manifest, TestCase};
use reprise_engine::read_source;
use reprise_shared::text::excerpt;

use crate::PluginError;

pub(crate) const ENTRY: &str = "plugin.js";
const MANIFEST: &str = "plugin.yaml";
const MAX_FILES: usize = 1_000;
/// How large all files may be together, unpacked.
const MAX_BYTES: u64 = 32 << 20;

/// Files by their path, with `/` and without `.` or `..`.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Files {
    by_path: BTreeMap<String, Vec<u8>>,
    bytes: u64,
}

impl Files {
    /// Refuses a file of `size` bytes that would pass a limit, before it is read.
    fn admit(&self, size: u64) -> Result<(), String> {
        if self.by_path.len() >= MAX_FILES {
            return Err("it has more than the limit of 1,000 files. Remove or bundle some".into());
        }
        if self.bytes.saturating_add(size) > MAX_BYTES {
            return Err(too_large());
        }
        Ok(())
    }

    fn add(&mut self, path: String, content: Vec<u8>) {
        self.bytes += content.len() as u64;
        self.by_path.insert(path, content);
    }
}

fn too_large() -> String {
    format!("it is larger than the limit of {} MiB unpacked. Remove what it does not need", MAX_BYTES >> 20)
}

/// The files of one plugin, and what its `plugin.yaml` says.
#[derive(Clone, Debug)]
pub struct Package {
    files: Files,
    manifest: Manifest,
}

impl Package {
    /// Reads an http(s) URL, a folder or an archive.
    ///
    /// # Errors
    /// If it cannot be read, passes a limit, or is no plugin for this release.
    pub async fn read(source: &str) -> Result<Self, PluginError> {
        if Path::new(source).is_dir() {
            return Self::from_folder(Path::new(source));
        }
        Self::from_archive(&read_source(source).await.map_err(PluginError::Package)?)
    }

    /// Reads all below `folder` but hidden files, links and `node_modules`. Without a `plugin.yaml`, the
    /// folder's name is the plugin's.
    ///
    /// # Errors
    /// As [`Self::read`].
    pub fn from_folder(folder: &Path) -> Result<Self, PluginError> {
        // Before anything is read, so that a wrong folder is not searched.
        check_entry(|name| folder.join(name).is_file())?;
        let name = folder
            .canonicalize()
            .ok()
            .and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned()));
        Self::new(folder::read(folder).map_err(PluginError::Package)?, name)
    }

    /// Reads a tar archive, with or without gzip.
    ///
    /// # Errors
    /// As [`Self::read`], and if it holds a link or a path that leads out of it.
    pub fn from_archive(bytes: &[u8]) -> Result<Self, PluginError> {
        let refused = |cause| PluginError::Package(format!("the archive is refused: {cause}"));
        Self::new(archive::unpack(bytes).map_err(refused)?, None)
    }

    /// A working plugin with one scenario, both named `name`.
    ///
    /// # Errors
    /// If that is no valid name.
    pub fn template(name: &str) -> Result<Self, PluginError> {
        crate::declared::check_name(name, "the plugin's name").map_err(PluginError::Descriptor)?;
        let mut files = Files::default();
        for (path, text) in [
            (ENTRY, include_str!("../../template/plugin.js")),
            (MANIFEST, include_str!("../../template/plugin.yaml")),
            ("jsconfig.json", include_str!("../../template/jsconfig.json")),
            ("reprise.d.ts", include_str!("../../js/reprise.d.ts")),
        ] {
            files.add(path.into(), text.replace("PLUGIN_NAME", name).into());
        }
        Self::new(files, None)
    }

    fn new(files: Files, folder_name: Option<String>) -> Result<Self, PluginError> {
        check_entry(|name| files.by_path.contains_key(name))?;
        let manifest = match (files.by_path.get(MANIFEST), folder_name) {
            (None, None) => {
                let cause = "the archive has no plugin.yaml at its root. `reprise plugin pack` writes one";
                return Err(PluginError::Package(cause.into()));
            }
            (text, name) => Manifest::read(text.map_or(&[], Vec::as_slice), name)?,
        };
        Ok(Self { files, manifest })
    }

    /// What its `plugin.yaml` says.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Each file's path and content.
    pub fn files(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.files.by_path.iter().map(|(path, content)| (path.as_str(), content.as_slice()))
    }

    /// Leaves a file out.
    pub fn remove(&mut self, path: &str) {
        self.files.by_path.remove(path);
    }

    /// A `.tar.gz`, whose `plugin.yaml` has the plugin's name and these further keys.
    ///
    /// # Errors
    /// If it would be too large to be read again.
    pub fn to_archive(&self, stamps: &[(&str, &str)]) -> Result<Vec<u8>, PluginError> {
        let mut files = self.files.clone();
        files.add(MANIFEST.into(), self.manifest.stamped(stamps).into());
        let bytes = archive::pack(&files).map_err(|error| PluginError::Package(error.to_string()))?;
        if bytes.len() > reprise_shared::config::MAX_FILE_BYTES {
            return Err(PluginError::Package(
                "the archive would pass the limit of 16 MiB. Remove what it does not need".into(),
            ));
        }
        Self::from_archive(&bytes).map(|_| bytes)
    }

    /// The file at `path`, seen from the folder `base`, and its own path.
    pub(crate) fn find(&self, base: &str, path: &str) -> Result<(&str, &[u8]), String> {
        let shown = excerpt(path, 100);
        let outside = || format!("`{shown}` is outside the plugin's folder");
        let mut parts = Vec::new();
        for part in base.split('/').chain(path.split('/')) {
            match part {
                "" | "." => {}
                ".." => {
                    parts.pop().ok_or_else(outside)?;
                }
                part => parts.push(part),
            }
        }
        match self.files.by_path.get_key_value(&parts.join("/")) {
            _ if path.starts_with('/') => Err(outside()),
            Some((path, content)) => Ok((path, content)),
            None => Err(format!(
                "the plugin has no file `{shown}`. Hidden files, links and node_modules are left out"
            )),
        }
    }
}

fn check_entry(has: impl Fn(&str) -> bool) -> Result<(), PluginError> {
    match (has(ENTRY), has("plugin.go")) {
        (true, _) => Ok(()),
        (false, true) => Err(PluginError::Go),
        (false, false) => Err(PluginError::Package(
            "there is no plugin.js at its root. `reprise plugin new DIR` writes one".into(),
        )),
    }
}

#[cfg(test)]
mod tests;
