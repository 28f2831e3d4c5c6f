//! Reads and writes a recording. It is a folder with a genesis, a manifest, and two files that have one Engine API
//! request per block and line.

mod manifest;
mod read;
mod write;

use std::{
    fs::File,
    io::Read,
    path::{Path, PathBuf},
};

use reprise_shared::{config::decode_text, text::excerpt};
use serde::Deserialize;

pub use self::manifest::{Fidelity, Manifest, SourceProfile, Unplanned};
pub(crate) use self::{
    manifest::{FORMAT_VERSION, StateLocation, StateRecipe},
    read::{Block, BlockRequests, Blocks},
    write::Writer,
};
use crate::Error;

/// The file by which a folder is known to be a recording.
pub const MANIFEST_FILE: &str = "recording.json";
pub(crate) const GENESIS_FILE: &str = "genesis.json";
const PAYLOADS_FILE: &str = "payloads.jsonl";
const FCUS_FILE: &str = "fcus.jsonl";
/// The size limit for a manifest. A real one is smaller than 30 kB.
const MAX_MANIFEST_BYTES: u64 = 1 << 20;

/// A recording whose files are complete.
#[derive(Clone, Debug)]
pub struct Recording {
    folder: PathBuf,
    manifest: Manifest,
    /// Whether the payloads were changed after they were recorded.
    pub(crate) is_edited: bool,
}

impl Recording {
    /// Opens the recording in `folder`. It reads all blocks once, so that no node is started for a truncated
    /// recording.
    ///
    /// # Errors
    /// Fails if a file is missing, damaged or from a later release, or if the files do not belong together.
    pub fn open(folder: &Path) -> Result<Self, Error> {
        let manifest = read_manifest(&folder.join(MANIFEST_FILE))?;
        let is_edited = read::check(folder, &manifest)? != manifest.payloads_sha256;
        Ok(Self { folder: folder.to_owned(), manifest, is_edited })
    }

    /// Returns the contents of `recording.json`.
    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    /// Returns the path of the genesis. There is none if the recording was made on a running node without
    /// `--genesis`.
    pub(crate) fn genesis(&self) -> Option<PathBuf> {
        Some(self.folder.join(GENESIS_FILE)).filter(|path| path.exists())
    }

    pub(crate) fn blocks(&self) -> Result<Blocks, Error> {
        Blocks::open(&self.folder, &self.manifest)
    }
}

fn read_manifest(path: &Path) -> Result<Manifest, Error> {
    #[derive(Deserialize)]
    struct Version {
        format_version: u32,
    }
    let damaged =
        |cause: &str| Error::in_file(path, format_args!("is damaged: {}. Record again", excerpt(cause, 200)));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_MANIFEST_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| Error::unreadable(path, &error))?;
    if bytes.len() as u64 > MAX_MANIFEST_BYTES {
        return Err(damaged("it has more than 1 MiB"));
    }
    let text = decode_text(&bytes);
    let Version { format_version } =
        serde_json::from_str(&text).map_err(|error| damaged(&error.to_string()))?;
    if format_version > FORMAT_VERSION {
        return Err(Error::in_file(
            path,
            format_args!(
                "has format version {format_version}, and this release reads up to {FORMAT_VERSION}. Update Reprise"
            ),
        ));
    }
    let manifest: Manifest = serde_json::from_str(&text).map_err(|error| damaged(&error.to_string()))?;
    if ![1, manifest.start_block, manifest.first_block, manifest.last_block, u64::MAX - 1].is_sorted() {
        return Err(damaged("start_block, first_block and last_block are not in this order, from 1 on"));
    }
    if manifest.state.wallets > StateRecipe::MAX_WALLETS || manifest.state.wallet_ether > u32::MAX.into() {
        return Err(damaged("its wallets are out of range"));
    }
    Ok(manifest)
}
