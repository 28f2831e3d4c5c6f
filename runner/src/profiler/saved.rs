//! Saves a scan's rows and its checkpoint, and loads them again for `--resume`.

use std::{
    fs::File,
    io::{self, BufWriter, Seek, Write},
};

use reprise_shared::{csv, profile::BlockRow, scan::Scan};

use crate::{
    failure::Failure,
    file_names::{CHECKPOINT, ROWS},
    files::read_input,
    out_dir::{Batch, OutDir, unwritable},
};

impl OutDir {
    /// Creates a spool in this folder that starts with `text`.
    pub(super) fn spool(&self, text: &[u8]) -> Result<Spool, Failure> {
        let start = |file| {
            let mut file = BufWriter::new(file);
            file.write_all(text).map(|()| Spool { file, outcome: Ok(()) })
        };
        tempfile::tempfile_in(self.path()).and_then(start).map_err(|error| unwritable(self.path(), error))
    }

    /// Starts a batch with the rows and the checkpoint of `scan`.
    ///
    /// The rows are replaced before the checkpoint. If the process dies in between, the old checkpoint still matches
    /// the start of the new rows.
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

    /// Loads the unfinished scan in this folder, and a spool that holds its rows.
    pub(super) fn resume(&self) -> Result<(Scan, Spool), Failure> {
        let checkpoint = self.path().join(CHECKPOINT);
        let rows = self.path().join(ROWS);
        if !checkpoint.exists() {
            let cause = "holds no unfinished scan. Check --out-dir, or leave out --resume to start afresh";
            return Err(Failure::in_file(self.path(), cause));
        }
        let scan = Scan::from_checkpoint(&read_input(&checkpoint)?)
            .map_err(|error| Failure::in_file(&checkpoint, error))?;
        let (_, mut kept) =
            csv::read(&read_input(&rows)?, None).map_err(|error| Failure::in_file(&rows, error))?;
        let progress = scan.progress();
        kept.truncate(scan.counted_blocks() as usize);
        let transactions: u64 = kept.iter().map(|row| row.tx_count).sum();
        if kept.len() as u64 != scan.counted_blocks() || transactions != progress.transactions {
            return Err(Failure::in_file(
                &rows,
                "does not match checkpoint.json. Leave out --resume to start afresh",
            ));
        }
        Ok((scan, self.spool(csv::write(&kept).as_bytes())?))
    }
}

/// Collects the text of `per_block.csv` in a temporary file while a scan runs, so that memory does not grow with it.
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
