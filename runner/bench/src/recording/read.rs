//! Streams a recording's blocks. Only one of them is in memory at a time.

use std::{
    fs::File,
    io::{BufRead, BufReader, Read},
    path::{Path, PathBuf},
};

use alloy_primitives::B256;
use bytes::Bytes;
use reprise_shared::{rpc::Quantity, text::excerpt};
use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};
use serde_json::value::RawValue;
use sha2::{Digest, Sha256};

use super::{FCUS_FILE, Manifest, PAYLOADS_FILE};
use crate::Error;

/// No client takes a request of even half this size.
const MAX_LINE_BYTES: u64 = 512 << 20;
const BUFFER_BYTES: usize = 256 << 10;

/// The two Engine API requests that import one block, exactly as the recording stores them.
#[derive(Clone, Debug)]
pub(crate) struct BlockRequests {
    pub(crate) number: u64,
    pub(crate) new_payload: Bytes,
    pub(crate) forkchoice: Bytes,
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub(crate) requests: BlockRequests,
    pub(crate) hash: B256,
    pub(crate) gas: u64,
    pub(crate) transactions: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Payload {
    block_number: Quantity,
    block_hash: B256,
    gas_used: Quantity,
    transactions: Vec<IgnoredAny>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Forkchoice {
    head_block_hash: B256,
}

#[derive(Debug)]
struct Lines {
    path: PathBuf,
    reader: BufReader<File>,
    /// The number of the latest line, from 1.
    line: u64,
}

impl Lines {
    fn open(path: PathBuf) -> Result<Self, Error> {
        let file = File::open(&path).map_err(|error| Error::unreadable(&path, &error))?;
        Ok(Self { path, reader: BufReader::with_capacity(BUFFER_BYTES, file), line: 0 })
    }

    /// The next line with its line break. It is empty at the end of the file.
    fn next(&mut self) -> Result<Bytes, Error> {
        let mut line = Vec::new();
        self.line += 1;
        let read = (&mut self.reader).take(MAX_LINE_BYTES).read_until(b'\n', &mut line);
        let length = read.map_err(|error| Error::unreadable(&self.path, &error))?;
        if length as u64 == MAX_LINE_BYTES {
            return Err(self.damaged("it has more than 512 MiB"));
        }
        Ok(line.into())
    }

    /// Reads the next line as a request whose method starts with `method_start`. Returns the line and the request's
    /// first parameter.
    fn next_request<T: DeserializeOwned>(&mut self, method_start: &str) -> Result<(Bytes, T), Error> {
        #[derive(Deserialize)]
        struct Request<'a> {
            method: String,
            #[serde(borrow)]
            params: Vec<&'a RawValue>,
        }
        let line = self.next()?;
        if line.is_empty() {
            return Err(self.damaged("the file ends before it, and recording.json has more blocks"));
        }
        let unreadable = |error: serde_json::Error| self.damaged(&error.to_string());
        let request: Request = serde_json::from_slice(&line).map_err(unreadable)?;
        // The method is checked because a recording may come from anyone, and its requests go to an authenticated
        // port.
        let first = request.params.first().filter(|_| request.method.starts_with(method_start));
        let first = first.ok_or_else(|| self.damaged(&format!("it is not a request for {method_start}")))?;
        let first = serde_json::from_str(first.get()).map_err(unreadable)?;
        Ok((line, first))
    }

    fn expect_end(&mut self) -> Result<(), Error> {
        if self.next()?.trim_ascii().is_empty() {
            return Ok(());
        }
        Err(self.damaged("it comes after the last block of recording.json"))
    }

    fn damaged(&self, cause: &str) -> Error {
        let cause = excerpt(cause, 200);
        Error::in_file(
            &self.path,
            format_args!("line {} is damaged: {cause}. Copy or record it again", self.line),
        )
    }
}

#[derive(Debug)]
pub(crate) struct Blocks {
    payloads: Lines,
    fcus: Lines,
    numbers: std::ops::RangeInclusive<u64>,
}

impl Blocks {
    pub(super) fn open(folder: &Path, manifest: &Manifest) -> Result<Self, Error> {
        Ok(Self {
            payloads: Lines::open(folder.join(PAYLOADS_FILE))?,
            fcus: Lines::open(folder.join(FCUS_FILE))?,
            numbers: manifest.start_block..=manifest.last_block,
        })
    }

    fn read(&mut self, number: u64) -> Result<Block, Error> {
        let (new_payload, payload) = self.payloads.next_request::<Payload>("engine_newPayload")?;
        if payload.block_number.0 != number {
            let found = payload.block_number.0;
            return Err(self.payloads.damaged(&format!("it has block {found} in place of block {number}")));
        }
        let (forkchoice, choice) = self.fcus.next_request::<Forkchoice>("engine_forkchoiceUpdated")?;
        if choice.head_block_hash != payload.block_hash {
            return Err(self
                .fcus
                .damaged(&format!("its head is not the block on that line of {PAYLOADS_FILE}")));
        }
        Ok(Block {
            requests: BlockRequests { number, new_payload, forkchoice },
            hash: payload.block_hash,
            gas: payload.gas_used.0,
            transactions: payload.transactions.len() as u64,
        })
    }
}

impl Iterator for Blocks {
    type Item = Result<Block, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.numbers.next().map(|number| self.read(number))
    }
}

/// Reads every block, and gives the SHA-256 of the payloads.
pub(super) fn check(folder: &Path, manifest: &Manifest) -> Result<B256, Error> {
    let mut blocks = Blocks::open(folder, manifest)?;
    let mut digest = Sha256::new();
    let mut last_hash = None;
    for block in &mut blocks {
        let block = block?;
        digest.update(&block.requests.new_payload);
        last_hash = Some(block.hash);
    }
    if last_hash != Some(manifest.last_block_hash) {
        return Err(blocks.payloads.damaged("its block is not the last_block_hash of recording.json"));
    }
    blocks.payloads.expect_end()?;
    blocks.fcus.expect_end()?;
    Ok(B256::from_slice(&digest.finalize()))
}
