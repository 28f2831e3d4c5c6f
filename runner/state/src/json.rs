//! The two formats that list accounts and slots as JSON: a genesis, and the input of `reth init-state`.

use std::{
    io::{self, Write},
    ops::Range,
    sync::Arc,
};

use alloy_primitives::{B256, hex};
use rayon::prelude::*;

use crate::{ChainStart, Monitor, WorldState, state::StateAccount};

/// The number of accounts or storage slots in a chunk, which one thread formats at a time.
const CHUNK_ENTRIES: u32 = 2_048;
/// How many chunks per thread are formatted in parallel before they are written in order.
const CHUNKS_PER_THREAD: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum JsonFormat {
    /// Members of `alloc`.
    Genesis,
    /// One object on each line.
    Reth,
}

enum Chunk<'a> {
    /// A range of one account's storage slots. The first range also carries the account's other fields.
    Slots { index: u64, account: Arc<StateAccount<'a>>, slots: Range<u32> },
    /// Accounts that have no slots.
    Plain(Range<u64>),
}

impl WorldState {
    /// Writes a genesis in geth's format that has the whole state in block 0. `monitor` counts each entry once.
    ///
    /// # Errors
    /// Fails if writing fails, or if `monitor` is stopped.
    pub fn write_genesis(
        &self,
        start: &ChainStart,
        out: &mut dyn Write,
        monitor: &Monitor,
    ) -> io::Result<()> {
        out.write_all(start.genesis_opening().as_bytes())?;
        self.write_accounts(JsonFormat::Genesis, out, monitor)?;
        out.write_all(b"\n}}\n")
    }

    /// Writes the file that `reth init-state` takes, and returns the state root. The file starts with the root, so
    /// this takes two passes and `monitor` counts each entry twice.
    ///
    /// # Errors
    /// Fails if writing fails, or if `monitor` is stopped.
    pub fn write_reth(&self, out: &mut dyn Write, monitor: &Monitor) -> io::Result<B256> {
        let root = self.root(monitor)?;
        write!(out, "{{\"root\":\"{root}\"}}")?;
        self.write_accounts(JsonFormat::Reth, out, monitor)?;
        writeln!(out)?;
        Ok(root)
    }

    fn write_accounts(&self, format: JsonFormat, out: &mut dyn Write, monitor: &Monitor) -> io::Result<()> {
        let mut chunks = self.chunks();
        loop {
            let batch: Vec<_> =
                chunks.by_ref().take(CHUNKS_PER_THREAD * rayon::current_num_threads()).collect();
            if batch.is_empty() {
                return Ok(());
            }
            let texts: Vec<_> = batch.par_iter().map(|chunk| self.text_of(chunk, format, monitor)).collect();
            texts.into_iter().try_for_each(|text| out.write_all(&text?))?;
        }
    }

    fn chunks(&self) -> impl Iterator<Item = Chunk<'_>> {
        let with_slots = (0..self.first_plain()).flat_map(|index| {
            let account = Arc::new(self.account(index));
            let count = account.slot_count();
            let starts = (0..count.max(1)).step_by(CHUNK_ENTRIES as usize);
            starts.map(move |first| Chunk::Slots {
                index,
                account: account.clone(),
                slots: first..count.min(first + CHUNK_ENTRIES),
            })
        });
        let end = self.counts().accounts;
        let starts = (self.first_plain()..end).step_by(CHUNK_ENTRIES as usize);
        with_slots
            .chain(starts.map(move |first| Chunk::Plain(first..end.min(first + u64::from(CHUNK_ENTRIES)))))
    }

    fn text_of(&self, chunk: &Chunk, format: JsonFormat, monitor: &Monitor) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        match chunk {
            Chunk::Slots { index, account, slots } => {
                write_part(&mut text, *index, account, slots.clone(), format)?;
                let accounts = if slots.start == 0 { 1 } else { 0 };
                monitor.add(slots.len() + accounts)?;
            }
            Chunk::Plain(indexes) => {
                for index in indexes.clone() {
                    write_part(&mut text, index, &self.account(index), 0..0, format)?;
                }
                monitor.add(indexes.clone().count())?;
            }
        }
        Ok(text)
    }
}

/// Writes `slots` of account `index`. The account is opened before its first slot, and closed after its last.
fn write_part(
    text: &mut Vec<u8>,
    index: u64,
    account: &StateAccount,
    slots: Range<u32>,
    format: JsonFormat,
) -> io::Result<()> {
    let StateAccount { address, nonce, balance, code, .. } = account;
    let has_code = !code.is_empty();
    if slots.start == 0 {
        let separator = if index == 0 { "" } else { "," };
        match format {
            JsonFormat::Genesis => write!(text, "{separator}\n\"{address:#x}\":{{")?,
            JsonFormat::Reth => write!(text, "\n{{\"address\":\"{address:#x}\",")?,
        }
        write!(text, "\"balance\":\"{balance:#x}\"")?;
        match format {
            JsonFormat::Genesis if *nonce == 0 => {}
            JsonFormat::Genesis => write!(text, ",\"nonce\":\"{nonce:#x}\"")?,
            JsonFormat::Reth => write!(text, ",\"nonce\":{nonce}")?,
        }
        if has_code {
            write!(text, ",\"code\":\"{}\",\"storage\":{{", hex::encode_prefixed(code))?;
        }
    }
    let mut digits = hex::Buffer::<32, true>::new();
    for slot in slots.clone() {
        text.extend_from_slice(if slot == 0 { b"\"" } else { b",\"" });
        text.extend_from_slice(digits.format(&account.slot_key(slot).0).as_bytes());
        text.extend_from_slice(b"\":\"");
        text.extend_from_slice(digits.format(&account.slot_value(slot).to_be_bytes()).as_bytes());
        text.push(b'"');
    }
    if slots.end == account.slot_count() {
        text.extend_from_slice(if has_code { b"}}" } else { b"}" });
    }
    Ok(())
}
