//! Decodes the results of `name()`, `symbol()` and `decimals()`, which often do not follow ERC-20.

use alloy_primitives::U256;

use crate::text::excerpt;

/// Longer names and symbols are cut.
const MAX_CHARS: usize = 100;
const WORD: usize = 32;

fn word_at(data: &[u8], offset: usize) -> Option<usize> {
    U256::from_be_slice(data.get(offset..offset.checked_add(WORD)?)?).try_into().ok()
}

/// Decodes an ABI `string`, or the `bytes32` that early tokens return. Returns `None` if it is empty or is not text.
pub(super) fn text(data: &[u8]) -> Option<String> {
    let bytes = if data.len() == WORD {
        data
    } else {
        let offset = word_at(data, 0).filter(|offset| *offset >= WORD)?;
        let length = word_at(data, offset)?;
        data.get(offset + WORD..)?.get(..length)?
    };
    // Text is left-aligned, so a word that starts with zero is a number from a fallback function, and not a name.
    if data.len() == WORD && bytes[0] == 0 {
        return None;
    }
    let text = excerpt(str::from_utf8(bytes).ok()?.trim_matches('\0'), MAX_CHARS);
    (!text.is_empty()).then_some(text)
}

/// Decodes a `uint8`. Returns `None` if the data is too short or the number is too large.
pub(super) fn decimals(data: &[u8]) -> Option<u8> {
    word_at(data, 0)?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use alloy_primitives::B256;
    use alloy_sol_types::SolValue;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn strings_and_bytes32_are_read_without_their_padding() {
        assert_eq!(text(&"Ͼ".abi_encode()).as_deref(), Some("Ͼ"));
        assert_eq!(text(&"ABC\0\0".abi_encode()).as_deref(), Some("ABC"));
        assert_eq!(text(B256::right_padding_from(b"MKR").as_slice()).as_deref(), Some("MKR"));
    }

    #[test]
    fn what_is_no_answer_stays_blank() {
        let past_the_end = (U256::from(32), U256::from(33), U256::from(1)).abi_encode();
        for data in [vec![], "".abi_encode(), vec![0; 32], vec![0xff; 32], true.abi_encode(), past_the_end] {
            assert_eq!(text(&data), None, "{data:?}");
        }
        assert_eq!(
            [vec![], 256u16.abi_encode(), 0u16.abi_encode()].map(|d| decimals(&d)),
            [None, None, Some(0)]
        );
    }

    #[test]
    fn a_huge_name_is_cut() {
        assert_eq!(text(&"x".repeat(1 << 20).abi_encode()), Some("x".repeat(MAX_CHARS) + "…"));
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn any_answer_gives_one_short_line_or_nothing(
            offset in prop_oneof![0..100u64, any::<u64>()],
            length in prop_oneof![0..200u64, any::<u64>()],
            tail in prop::collection::vec(0..128u8, 0..200),
        ) {
            let data = [(offset, length).abi_encode(), tail].concat();
            let text = text(&data).unwrap_or_default();
            prop_assert!(text.chars().count() <= MAX_CHARS + 1 && !text.contains(char::is_control));
        }
    }
}
