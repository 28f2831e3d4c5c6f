//! Writes the file that `geth db import` takes, which holds the records of a database with the path scheme.
//!
//! The keys are those of go-ethereum's `core/rawdb/schema.go`. Threads write as they finish, so the order of the
//! records differs from run to run. The resulting database is the same.

use std::{
    io::{self, Write},
    sync::{Mutex, PoisonError},
};

use alloy_consensus::{Header, constants::EMPTY_ROOT_HASH};
use alloy_primitives::{B256, KECCAK256_EMPTY, hex};
use alloy_rlp::{EMPTY_LIST_CODE, EMPTY_STRING_CODE, Encodable, encode_list};

use crate::{
    ChainStart, Monitor, WorldState,
    trie::{AccountLeaf, Sink},
};

/// A thread writes out its buffered records once they have this many bytes.
const BUFFER_BYTES: usize = 1 << 20;
/// The RLP encoding of 0, which is the operation that adds a record.
const ADD: u8 = EMPTY_STRING_CODE;
/// The marker that says that the snapshot is complete.
const COMPLETE_SNAPSHOT: [u8; 7] = hex!("c6800180808080");
/// A body without transactions, uncles and withdrawals.
const EMPTY_BODY: [u8; 4] = hex!("c3c0c0c0");

struct Records<'a, W> {
    out: &'a Mutex<W>,
    buffer: Vec<u8>,
    /// Reused buffers for the key and the value of the record that is being built.
    key: Vec<u8>,
    value: Vec<u8>,
    error: Option<io::Error>,
}

impl<'a, W: Write + Send> Records<'a, W> {
    fn new(out: &'a Mutex<W>) -> Self {
        Self { out, buffer: Vec::new(), key: Vec::new(), value: Vec::new(), error: None }
    }

    fn put(&mut self, key_parts: &[&[u8]], value: &[u8]) {
        self.key.clear();
        key_parts.iter().for_each(|part| self.key.extend_from_slice(part));
        self.buffer.push(ADD);
        self.key[..].encode(&mut self.buffer);
        value.encode(&mut self.buffer);
        if self.buffer.len() >= BUFFER_BYTES {
            self.error = self.flush().err();
        }
    }

    fn put_block(&mut self, header: &Header) {
        let hash = header.hash_slow();
        let number = header.number.to_be_bytes();
        self.put(&[b"h", &number, &hash.0], &alloy_rlp::encode(header));
        self.put(&[b"H", &hash.0], &number);
        self.put(&[b"b", &number, &hash.0], &EMPTY_BODY);
        self.put(&[b"r", &number, &hash.0], &[EMPTY_LIST_CODE]);
        self.put(&[b"h", &number, b"n"], &hash.0);
    }
}

impl<W: Write + Send> Sink for Records<'_, W> {
    fn fork(&self) -> Self {
        Self::new(self.out)
    }

    fn node(&mut self, owner: Option<&B256>, path: &[u8], node: &[u8]) {
        match owner {
            Some(owner) => self.put(&[b"O", &owner.0, path], node),
            None => self.put(&[b"A", path], node),
        }
    }

    fn slot(&mut self, owner: &B256, hashed_key: &B256, value: &[u8]) {
        self.put(&[b"o", &owner.0, &hashed_key.0], value);
    }

    /// The snapshot leaves out the root of an empty storage and the hash of an empty code.
    fn account(&mut self, hashed_address: &B256, account: &AccountLeaf) {
        let storage_root: &[u8] =
            if account.storage_root == EMPTY_ROOT_HASH { &[] } else { &account.storage_root.0 };
        let code_hash: &[u8] = if account.code_hash == KECCAK256_EMPTY { &[] } else { &account.code_hash.0 };
        let fields: [&dyn Encodable; 4] = [&account.nonce, &account.balance, &storage_root, &code_hash];
        let mut value = std::mem::take(&mut self.value);
        value.clear();
        encode_list::<_, dyn Encodable>(&fields, &mut value);
        self.put(&[b"a", &hashed_address.0], &value);
        self.value = value;
    }

    fn code(&mut self, hash: &B256, code: &[u8]) {
        self.put(&[b"c", &hash.0], code);
    }

    fn flush(&mut self) -> io::Result<()> {
        let written = match self.error.take() {
            Some(error) => Err(error),
            None => self.out.lock().unwrap_or_else(PoisonError::into_inner).write_all(&self.buffer),
        };
        self.buffer.clear();
        written
    }
}

impl WorldState {
    /// Writes the file that `geth db import` takes, and returns the state root. `monitor` counts each entry once.
    ///
    /// The database has block 0 of `start`, and the state in block 1. The records that name the head come last, so a
    /// database from a file that was cut short has no chain.
    ///
    /// # Errors
    /// Fails if writing fails, or if `monitor` is stopped.
    pub fn write_geth(
        &self,
        start: &ChainStart,
        out: &mut (dyn Write + Send),
        monitor: &Monitor,
    ) -> io::Result<B256> {
        let version = 0_u8;
        let mut opening = Vec::new();
        let fields: [&dyn Encodable; 4] = [&"gethdbdump", &version, &"state", &start.header.timestamp];
        encode_list::<_, dyn Encodable>(&fields, &mut opening);
        out.write_all(&opening)?;

        let out = Mutex::new(out);
        let mut records = Records::new(&out);
        let root = self.build_tries(&mut records, monitor)?;
        records.put(&[b"SnapshotRoot"], &root.0);
        records.put(&[b"SnapshotGenerator"], &COMPLETE_SNAPSHOT);
        let head = start.header_with_state(root);
        records.put_block(&start.header);
        records.put_block(&head);
        records.put(&[b"ethereum-config-", &start.header.hash_slow().0], start.config.to_string().as_bytes());
        for key in ["LastHeader", "LastFast", "LastBlock"] {
            records.put(&[key.as_bytes()], &head.hash_slow().0);
        }
        records.flush()?;
        Ok(root)
    }
}
