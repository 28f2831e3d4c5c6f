//! The folder that results go to.

use std::{
    fs::{self, File},
    io::{self, BufWriter, Seek, Write},
    path::{Path, PathBuf},
};

use reprise_shared::{csv, profile::BlockRow, scan::Scan};

use super::{failure::Failure, input};
use crate::files::{copy_atomic, write_atomic};

pub(super) const SUMMARY: &str = "summary.json";
pub(super) const ROWS: &str = "per_block.csv";
pub(super) const TOKENS: &str = "tokens.json";
const CHECKPOINT: &str = "checkpoint.json";

/// A folder that exists and could be written to.
#[derive(Debug)]
pub(super) struct OutDir(PathBuf);

fn unwritable(path: &Path, error: io::Error) -> Failure {
    Failure::in_file(path, format_args!("cannot be written: {error}. Choose another --out-dir"))
}

impl OutDir {
    /// Creates the folder and tries it, so that a long scan does not fail at its end.
    pub(super) fn create(path: &Path) -> Result<Self, Failure> {
        fs::create_dir_all(path)
            .and_then(|()| tempfile::tempfile_in(path))
            .map_err(|e| unwritable(path, e))?;
        Ok(Self(path.to_owned()))
    }

    pub(super) fn path(&self) -> &Path {
        &self.0
    }

    pub(super) fn write(&self, name: &str, text: &str) -> Result<(), Failure> {
        let path = self.0.join(name);
        write_atomic(&path, text).map_err(|error| unwritable(&path, error))
    }

    /// A spool that starts with `text`.
    pub(super) fn spool(&self, text: &[u8]) -> Result<Spool, Failure> {
        let start = |file| {
            let mut file = BufWriter::new(file);
            file.write_all(text).map(|()| Spool { file, outcome: Ok(()) })
        };
        tempfile::tempfile_in(&self.0).and_then(start).map_err(|error| unwritable(&self.0, error))
    }

    /// Writes the rows, then the checkpoint: if the process dies in between, the old checkpoint still fits
    /// the first of the new rows.
    pub(super) fn save_scan(&self, scan: &Scan, spool: Spool) -> Result<(), Failure> {
        let rows = self.0.join(ROWS);
        let rewound = spool.outcome.and_then(|()| {
            let mut file = spool.file.into_inner()?;
            file.rewind().map(|()| file)
        });
        rewound.and_then(|file| copy_atomic(&rows, file)).map_err(|error| unwritable(&rows, error))?;
        if scan.is_complete() {
            self.forget_checkpoint()
        } else {
            self.write(CHECKPOINT, &scan.to_checkpoint())
        }
    }

    /// Removes a checkpoint that no longer matches the folder's other files.
    pub(super) fn forget_checkpoint(&self) -> Result<(), Failure> {
        let path = self.0.join(CHECKPOINT);
        match fs::remove_file(&path) {
            Err(error) if error.kind() != io::ErrorKind::NotFound => Err(unwritable(&path, error)),
            _ => Ok(()),
        }
    }

    /// The unfinished scan in this folder, and a spool that holds its rows.
    pub(super) fn resume(&self) -> Result<(Scan, Spool), Failure> {
        let (checkpoint, rows) = (self.0.join(CHECKPOINT), self.0.join(ROWS));
        if !checkpoint.exists() {
            let cause = "holds no unfinished scan. Check --out-dir, or leave out --resume to start afresh";
            return Err(Failure::in_file(&self.0, cause));
        }
        let scan = Scan::from_checkpoint(&input::read(&checkpoint)?)
            .map_err(|e| Failure::in_file(&checkpoint, e))?;
        let (_, mut kept) = csv::read(&input::read(&rows)?, None).map_err(|e| Failure::in_file(&rows, e))?;
        let progress = scan.progress();
        kept.truncate(progress.blocks_done as usize);
        let counts = (kept.len() as u64, kept.iter().map(|row| row.tx_count).sum());
        if counts != (progress.blocks_done, progress.transactions) {
            return Err(Failure::in_file(
                &rows,
                "does not match checkpoint.json. Leave out --resume to start afresh",
            ));
        }
        Ok((scan, self.spool(csv::write(&kept).as_bytes())?))
    }
}

/// The text of `per_block.csv` while a scan runs, in a file with no name, so that memory stays flat.
#[derive(Debug)]
pub(super) struct Spool {
    file: BufWriter<File>,
    /// The first error. It is reported when the spool is saved.
    outcome: io::Result<()>,
}

impl Spool {
    pub(super) fn push(&mut self, row: &BlockRow) {
        if self.outcome.is_ok() {
            let mut line = String::new();
            csv::push_row(&mut line, row);
            self.outcome = self.file.write_all(line.as_bytes());
        }
    }
}
