//! Parses the output of `callTracer` for one transaction.
//!
//! Calls can nest 1,024 deep, which is more than serde_json's recursion limit, so each frame is parsed separately.

use alloy_primitives::Address;
use serde::{
    Deserialize, Deserializer,
    de::{Error, IgnoredAny},
};
use serde_json::value::RawValue;

use super::prestate::Amount;
use crate::wire::{ByteCount, Lenient};

/// The EVM's depth limit, plus one for the frame of a call that fails for being too deep.
const MAX_DEPTH: u64 = 1_024 + 1;

/// All frames of a transaction. The first is the transaction's own.
#[derive(Debug)]
pub(crate) struct CallTrace(Vec<Frame>);

#[derive(Debug)]
pub(super) struct Frame {
    pub(super) depth: u64,
    pub(super) from: Option<Address>,
    pub(super) to: Option<Address>,
    pub(super) creates: bool,
    pub(super) moves_value: bool,
    pub(super) has_failed: bool,
    /// Whether the call hit an invalid instruction or jump, which consumes all its gas.
    pub(super) has_burnt_gas: bool,
    /// The gas that the frame used, without that of the frames that it called.
    pub(super) own_gas: u64,
    pub(super) input_bytes: u64,
    pub(super) output_bytes: u64,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct RawFrame<'a> {
    r#type: Option<String>,
    from: Lenient<Address>,
    to: Lenient<Address>,
    value: Option<Amount>,
    gas_used: Option<Amount>,
    input: ByteCount,
    output: ByteCount,
    /// Text in most clients, and an object in some.
    #[serde(borrow)]
    error: Option<&'a RawValue>,
    #[serde(borrow)]
    calls: Option<Vec<&'a RawValue>>,
    struct_logs: Option<IgnoredAny>,
}

impl RawFrame<'_> {
    fn frame(&self, depth: u64) -> Frame {
        let has_type =
            |kind: &str| self.r#type.as_ref().is_some_and(|stated| stated.eq_ignore_ascii_case(kind));
        let error = self.error.map(RawValue::get).filter(|error| *error != "\"\"");
        Frame {
            depth,
            from: self.from.0,
            to: self.to.0,
            creates: has_type("CREATE") || has_type("CREATE2"),
            // A delegate call shows its caller's value, and moves none.
            moves_value: !self.value.unwrap_or_default().0.is_zero() && !has_type("DELEGATECALL"),
            has_failed: error.is_some(),
            has_burnt_gas: error.is_some_and(|error| error.to_lowercase().contains("invalid")),
            own_gas: self.gas_used.unwrap_or_default().0.saturating_to(),
            input_bytes: self.input.0,
            output_bytes: self.output.0,
        }
    }
}

impl<'de> Deserialize<'de> for CallTrace {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let top = Box::<RawValue>::deserialize(deserializer)?;
        let mut frames = Vec::<Frame>::new();
        // Each unread frame comes with the index of its caller in `frames`.
        let mut unread = vec![(&*top, None::<usize>)];
        while let Some((text, caller)) = unread.pop() {
            let raw: RawFrame = serde_json::from_str(text.get()).map_err(D::Error::custom)?;
            if raw.struct_logs.is_some() || (raw.r#type.is_none() && raw.from.0.is_none()) {
                return Err(D::Error::custom("a call frame has neither `type` nor `from`"));
            }
            let frame = raw.frame(caller.map_or(0, |caller| frames[caller].depth + 1));
            if frame.depth > MAX_DEPTH {
                return Err(D::Error::custom("its calls are nested deeper than the EVM's 1,024"));
            }
            if let Some(caller) = caller {
                frames[caller].own_gas = frames[caller].own_gas.saturating_sub(frame.own_gas);
            }
            unread.extend(raw.calls.into_iter().flatten().map(|inner| (inner, Some(frames.len()))));
            frames.push(frame);
        }
        Ok(Self(frames))
    }
}

impl CallTrace {
    pub(super) fn frames(&self) -> &[Frame] {
        &self.0
    }

    /// Whether the transaction calls or creates `account`. Only then can it use that account's storage.
    pub(super) fn enters(&self, account: Address) -> bool {
        self.0.iter().any(|frame| frame.to == Some(account))
    }

    /// Whether a frame sends value to `account`.
    pub(super) fn pays(&self, account: Address) -> bool {
        self.0.iter().any(|frame| frame.moves_value && frame.to == Some(account))
    }
}
