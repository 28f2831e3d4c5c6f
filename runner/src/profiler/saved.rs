//! A profile's files in its folder, and the checkpoint from which a scan goes on.

use std::{
    fs::File,
    io::{self, BufWriter, Seek, Write},
};

use reprise_shared::{csv, profile::BlockRow, scan::Scan};

use super::input;
use crate::{
    failure::Failure,
    out_dir::{Batch, OutDir, unwritable},
};

pub(super) const SUMMARY: &str = "summary.json";
pub(super) const ROWS: &str = "per_block.csv";
pub(super) const TOKENS: &str = "tokens.json";
pub(super) const CHECKPOINT: &str = "checkpoint.json";

impl OutDir {
    /// A spool that starts with `text`.
    pub(super) fn spool(&self, text: &[u8]) -> Result<Spool, Failure> {
        let start = |file| {
            let mut file = BufWriter::new(file);
            file.write_all(text).map(|()| Spool { file, outcome: Ok(()) })
        };
        tempfile::tempfile_in(self.path()).and_then(start).map_err(|error| unwritable(self.path(), error))
    }

    /// The rows come before the checkpoint: if the process dies in between, the old checkpoint still fits the first
    /// of the new rows.
    pub(super) fn stage_scan(&self, scan: &Scan, spool: Spool) -> Result<Batch, Failure> {
        let rewound = spool.outcome.and_then(|()| {
            let mut file = spool.file.into_inner()?;
            file.rewind().map(|()| file)
        });
        let batch =
            self.batch().with(ROWS, rewound.map_err(|error| unwritable(&self.path().join(ROWS), error))?)?;
        if scan.is_complete() {
            Ok(batch.without(CHECKPOINT))
        } else {
            batch.with(CHECKPOINT, scan.to_checkpoint().as_bytes())
        }
    }

    /// The unfinished scan in this folder, and a spool that holds its rows.
    pub(super) fn resume(&self) -> Result<(Scan, Spool), Failure> {
        let checkpoint = self.path().join(CHECKPOINT);
        let rows = self.path().join(ROWS);
        if !checkpoint.exists() {
            let cause = "holds no unfinished scan. Check --out-dir, or leave out --resume to start afresh";
            return Err(Failure::in_file(self.path(), cause));
        }
        let scan = Scan::from_checkpoint(&input::read(&checkpoint)?)
            .map_err(|e| Failure::in_file(&checkpoint, e))?;
        let (_, mut kept) = csv::read(&input::read(&rows)?, None).map_err(|e| Failure::in_file(&rows, e))?;
        let progress = scan.progress();
        kept.truncate(scan.counted_blocks() as usize);
        let counts = (kept.len() as u64, kept.iter().map(|row| row.tx_count).sum());
        if counts != (scan.counted_blocks(), progress.transactions) {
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
