//! The two formats that list accounts and slots as JSON: a genesis, and the input of `reth init-state`.

use std::{
    io::{self, Write},
    ops::Range,
    sync::Arc,
};

use alloy_primitives::{B256, hex};
use rayon::prelude::*;

use crate::{ChainStart, Monitor, State, state::Member};

/// The accounts or slots that one thread writes out at a time.
const PIECE: u32 = 2_048;
/// The pieces for each thread that are held before they are written in order.
const PIECES_PER_THREAD: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// Members of `alloc`.
    Genesis,
    /// One object on each line.
    Reth,
}

enum Piece<'a> {
    /// Some slots of one account, with the account's own fields before its first.
    Slots { index: u64, member: Arc<Member<'a>>, slots: Range<u32> },
    /// Accounts that have no slots.
    Plain(Range<u64>),
}

impl State {
    /// Writes a genesis in geth's format that has the whole state in block 0. It is one pass for `monitor`.
    ///
    /// # Errors
    /// If `out` fails, or `monitor` is stopped.
    pub fn write_genesis(
        &self,
        start: &ChainStart,
        out: &mut dyn Write,
        monitor: &Monitor,
    ) -> io::Result<()> {
        out.write_all(start.genesis_opening().as_bytes())?;
        self.write_accounts(Style::Genesis, out, monitor)?;
        out.write_all(b"\n}}\n")
    }

    /// Writes the file that `reth init-state` takes, and returns the state's root. It is two passes for `monitor`, since
    /// the root comes first.
    ///
    /// # Errors
    /// If `out` fails, or `monitor` is stopped.
    pub fn write_reth(&self, out: &mut dyn Write, monitor: &Monitor) -> io::Result<B256> {
        let root = self.root(monitor)?;
        write!(out, "{{\"root\":\"{root}\"}}")?;
        self.write_accounts(Style::Reth, out, monitor)?;
        writeln!(out).map(|()| root)
    }

    fn write_accounts(&self, style: Style, out: &mut dyn Write, monitor: &Monitor) -> io::Result<()> {
        let mut pieces = self.pieces();
        loop {
            let batch: Vec<_> =
                pieces.by_ref().take(PIECES_PER_THREAD * rayon::current_num_threads()).collect();
            if batch.is_empty() {
                return Ok(());
            }
            let texts: Vec<_> = batch.par_iter().map(|piece| self.text_of(piece, style, monitor)).collect();
            texts.into_iter().try_for_each(|text| out.write_all(&text?))?;
        }
    }

    fn pieces(&self) -> impl Iterator<Item = Piece<'_>> {
        let with_slots = (0..self.first_plain()).flat_map(|index| {
            let member = Arc::new(self.member(index));
            let count = member.slot_count();
            let starts = (0..count.max(1)).step_by(PIECE as usize);
            starts.map(move |first| Piece::Slots {
                index,
                member: member.clone(),
                slots: first..count.min(first + PIECE),
            })
        });
        let end = self.counts().accounts;
        let starts = (self.first_plain()..end).step_by(PIECE as usize);
        with_slots.chain(starts.map(move |first| Piece::Plain(first..end.min(first + u64::from(PIECE)))))
    }

    fn text_of(&self, piece: &Piece, style: Style, monitor: &Monitor) -> io::Result<Vec<u8>> {
        let mut text = Vec::new();
        match piece {
            Piece::Slots { index, member, slots } => {
                write_part(&mut text, *index, member, slots.clone(), style)?;
                monitor.add(slots.len() + usize::from(slots.start == 0))?;
            }
            Piece::Plain(indexes) => {
                for index in indexes.clone() {
                    write_part(&mut text, index, &self.member(index), 0..0, style)?;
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
    member: &Member,
    slots: Range<u32>,
    style: Style,
) -> io::Result<()> {
    let Member { address, nonce, balance, code, .. } = member;
    let has_code = !code.is_empty();
    if slots.start == 0 {
        let separator = if index == 0 { "" } else { "," };
        match style {
            Style::Genesis => write!(text, "{separator}\n\"{address:#x}\":{{")?,
            Style::Reth => write!(text, "\n{{\"address\":\"{address:#x}\",")?,
        }
        write!(text, "\"balance\":\"{balance:#x}\"")?;
        match style {
            Style::Genesis if *nonce == 0 => {}
            Style::Genesis => write!(text, ",\"nonce\":\"{nonce:#x}\"")?,
            Style::Reth => write!(text, ",\"nonce\":{nonce}")?,
        }
        if has_code {
            write!(text, ",\"code\":\"{}\",\"storage\":{{", hex::encode_prefixed(code))?;
        }
    }
    let mut digits = hex::Buffer::<32, true>::new();
    for slot in slots.clone() {
        text.extend_from_slice(if slot == 0 { b"\"" } else { b",\"" });
        text.extend_from_slice(digits.format(&member.slot_key(slot).0).as_bytes());
        text.extend_from_slice(b"\":\"");
        text.extend_from_slice(digits.format(&member.slot_value(slot).to_be_bytes()).as_bytes());
        text.push(b'"');
    }
    if slots.end == member.slot_count() {
        text.extend_from_slice(if has_code { b"}}" } else { b"}" });
    }
    Ok(())
}
