//! Writes a recording to a temporary folder, and moves it into place once it is complete.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Write},
    path::{Path, PathBuf},
};

use alloy_primitives::B256;
use sha2::{Digest, Sha256};

use super::{BlockRequests, FCUS_FILE, GENESIS_FILE, MANIFEST_FILE, Manifest, PAYLOADS_FILE, Recording};
use crate::{Error, scratch::Scratch};

#[derive(Debug)]
pub(crate) struct Writer {
    folder: PathBuf,
    payloads: File,
    fcus: File,
    digest: Sha256,
    staging: Scratch,
}

impl Writer {
    /// `folder` must exist.
    pub(crate) fn create(folder: &Path) -> Result<Self, Error> {
        let staging = Scratch::create_in(folder, ".reprise-")?;
        let create =
            |name| File::create(staging.file(name)).map_err(|error| Error::unwritable(folder, &error));
        let payloads = create(PAYLOADS_FILE)?;
        let fcus = create(FCUS_FILE)?;
        Ok(Self { folder: folder.to_owned(), payloads, fcus, digest: Sha256::new(), staging })
    }

    /// Where the genesis is until the recording is finished.
    pub(crate) fn genesis_path(&self) -> PathBuf {
        self.staging.file(GENESIS_FILE)
    }

    pub(crate) fn write_genesis(
        &self,
        write: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
    ) -> Result<(), Error> {
        let written = File::create(self.genesis_path()).map(BufWriter::new).and_then(|mut file| {
            write(&mut file)?;
            file.into_inner()?.sync_all()
        });
        written.map_err(|error| Error::unwritable(&self.folder.join(GENESIS_FILE), &error))
    }

    pub(crate) fn add(&mut self, block: &BlockRequests) -> Result<(), Error> {
        self.digest.update(&block.new_payload);
        self.digest.update(b"\n");
        let write_line =
            |file: &mut File, line: &[u8]| file.write_all(line).and_then(|()| file.write_all(b"\n"));
        write_line(&mut self.payloads, &block.new_payload)
            .and_then(|()| write_line(&mut self.fcus, &block.forkchoice))
            .map_err(|error| Error::unwritable(&self.folder, &error))
    }

    pub(crate) fn payloads_sha256(&self) -> B256 {
        B256::from_slice(&self.digest.clone().finalize())
    }

    /// Replaces an earlier recording in the folder.
    pub(crate) fn finish(self, manifest: Manifest) -> Result<Recording, Error> {
        self.move_into_place(&manifest).map_err(|error| Error::unwritable(&self.folder, &error))?;
        Ok(Recording { folder: self.folder, manifest, is_edited: false })
    }

    fn move_into_place(&self, manifest: &Manifest) -> io::Result<()> {
        let mut manifest_file = File::create(self.staging.file(MANIFEST_FILE))?;
        manifest_file.write_all((serde_json::to_string_pretty(manifest)? + "\n").as_bytes())?;
        for file in [&manifest_file, &self.payloads, &self.fcus] {
            file.sync_all()?;
        }
        // The old manifest is removed first and the new one arrives last, so a mix of two recordings never looks
        // valid.
        let was_recording = self.folder.join(MANIFEST_FILE).exists();
        if was_recording {
            fs::remove_file(self.folder.join(MANIFEST_FILE))?;
        }
        let earlier_genesis = self.folder.join(GENESIS_FILE);
        if self.genesis_path().exists() {
            fs::rename(self.genesis_path(), earlier_genesis)?;
        } else if was_recording && earlier_genesis.exists() {
            fs::remove_file(earlier_genesis)?;
        }
        [PAYLOADS_FILE, FCUS_FILE, MANIFEST_FILE]
            .into_iter()
            .try_for_each(|name| fs::rename(self.staging.file(name), self.folder.join(name)))
    }
}
