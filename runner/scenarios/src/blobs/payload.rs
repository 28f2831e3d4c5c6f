//! The content of a transaction's blobs.

use std::{
    iter,
    sync::{Arc, LazyLock},
};

use alloy_primitives::{hex, keccak256};

use super::kzg::{Blob, Head, ZEROS};
use crate::common::{BLOB_CAPACITY, Data, Label};

// The blobs that default payloads are made of.
pub(super) static PATTERN: LazyLock<Arc<Blob>> =
    LazyLock::new(|| Blob::proven(&[0x42; 1_337], include_bytes!("proofs/pattern.bin")).into());
pub(super) static SHORT_BODY: LazyLock<Arc<Blob>> =
    LazyLock::new(|| Blob::proven(&body(SHORT), include_bytes!("proofs/short.bin")).into());
pub(super) static FULL_BODY: LazyLock<Arc<Blob>> =
    LazyLock::new(|| Blob::proven(&body(BLOB_CAPACITY), include_bytes!("proofs/full.bin")).into());

/// The length of a payload that does not fill its blob.
const SHORT: usize = BLOB_CAPACITY / 2;

/// Incompressible bytes that are the same in every process. They start with zeros, where a [`Head`] goes later.
fn body(length: usize) -> Vec<u8> {
    let hashes = iter::successors(Some(keccak256(length.to_string())), |hash| Some(keccak256(hash)));
    Head::default().into_iter().chain(hashes.flat_map(|hash| hash.0)).take(length).collect()
}

pub(super) enum Payload {
    /// Spamoor's mix: mostly a label and random bytes.
    Default,
    /// The same blob every time, which is proved once.
    Fixed(Arc<Blob>),
    /// Data that is drawn and proved anew for each blob.
    Drawn(Data),
}

impl Payload {
    pub(super) fn new(data: Data) -> Self {
        if data.is_empty() {
            Self::Default
        } else if data.is_fixed() {
            Self::Fixed(Blob::new(&data.draw()).into())
        } else {
            Self::Drawn(data)
        }
    }

    /// The blobs to prove during set-up, because later blobs reuse their proofs or derive from them.
    pub(super) fn warm_up_blobs(&self) -> Vec<Arc<Blob>> {
        let headed = |body| Blob::headed(head(Label::default()), body).into();
        match self {
            Self::Default => vec![headed(&FULL_BODY), headed(&SHORT_BODY), PATTERN.clone(), ZEROS.clone()],
            Self::Fixed(blob) => vec![blob.clone()],
            Self::Drawn(_) => Vec::new(),
        }
    }

    /// Draws the `count` blobs of transaction `index`, or of its replacement with the number `replacement`.
    pub(super) fn draw(&self, count: u64, index: u64, replacement: u64) -> Vec<Arc<Blob>> {
        let mut blobs = Vec::<Arc<Blob>>::new();
        for position in 0..count {
            let label = label(index, position, replacement);
            let percentile = fastrand::u8(..100);
            blobs.push(match self {
                Self::Default => match percentile {
                    0..2 => ZEROS.clone(),
                    2..6 => PATTERN.clone(),
                    6..10 => Blob::headed(head(label), &SHORT_BODY).into(),
                    _ => Blob::headed(head(label), &FULL_BODY).into(),
                },
                Self::Fixed(blob) => blob.clone(),
                Self::Drawn(data) => {
                    let earlier: Vec<_> = blobs.iter().map(|blob| blob.bytes()).collect();
                    Blob::new(&data.draw_for_blob(label, &earlier)).into()
                }
            });
        }
        blobs
    }
}

/// A label in Spamoor's format. Printed as hex, it shows the three numbers in decimal.
fn label(index: u64, position: u64, replacement: u64) -> Label {
    let index = index % 100_000_000;
    let position = position % 100;
    let replacement = replacement % 10_000;
    hex::decode_to_array(format!("1611AA0000{index:08}FF{position:02}FF{replacement:04}FEED"))
        .unwrap_or_default()
}

/// The payload of a first field element: `label`, followed by random bytes.
fn head(label: Label) -> Head {
    std::array::from_fn(|at| label.get(at).copied().unwrap_or_else(|| fastrand::u8(..)))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn a_label_shows_its_numbers_as_decimal_digits() {
        assert_eq!(hex::encode(label(1_234, 5, 67)), "1611aa000000001234ff05ff0067feed");
        assert_eq!(label(u64::MAX, 100, u64::MAX)[14..], [0xfe, 0xed]);
    }

    #[test]
    fn nearly_all_default_blobs_are_labelled_and_no_two_of_those_are_alike() {
        fastrand::seed(1);
        let starts = (0..1_000).map(|_| Payload::Default.draw(1, 7, 0)[0].bytes()[..32].to_vec());
        let labelled: Vec<_> = starts.filter(|start| start[1..17] == label(7, 0, 0)).collect();
        assert!((910..970).contains(&labelled.len()), "{}", labelled.len());
        assert_eq!(labelled.iter().collect::<HashSet<_>>().len(), labelled.len());
    }
}
