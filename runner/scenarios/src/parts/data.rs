//! Data references: calldata written as a comma list of literals, files and random bytes.

use alloy_primitives::Bytes;
use reprise_engine::{config::parse_hex, read_source};
use reprise_shared::text::excerpt;

/// What `random:full` fills the data up to: the payload of one blob.
const FULL: usize = 126_976;
/// The most calldata of one transaction. Pools take 128 KiB by default.
const MAX_BYTES: usize = 4 << 20;

#[derive(Clone, Debug)]
enum Part {
    Fixed(Bytes),
    Random(usize),
    /// Random bytes up to [`FULL`], or a random number of them below that.
    Fill {
        is_whole: bool,
    },
}

/// Calldata that may differ from one transaction to the next. Files are read once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Data(Vec<Part>);

impl Data {
    /// An error is a sentence about the part at fault.
    pub(crate) async fn parse(text: &str) -> Result<Self, String> {
        let (mut parts, mut length) = (Vec::new(), 0);
        for text in text.split(',').map(str::trim).filter(|text| !text.is_empty()) {
            let part = match text.split_once(':') {
                Some(("file" | "url", location)) => Part::Fixed(read_source(location).await?.into()),
                _ => part(text).map_err(|cause| format!("`{}` {cause}", excerpt(text, 24)))?,
            };
            length = part.end(length);
            if length > MAX_BYTES {
                return Err(format!("the data is longer than {} MiB", MAX_BYTES >> 20));
            }
            parts.push(part);
        }
        Ok(Self(parts))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn draw(&self) -> Bytes {
        if let [Part::Fixed(bytes)] = self.0.as_slice() {
            return bytes.clone();
        }
        self.build(|part, start, data| {
            if matches!(part, Part::Fill { is_whole: false }) && data.len() > start {
                data.truncate(fastrand::usize(start..data.len()));
            }
            fastrand::fill(&mut data[start..]);
        })
    }

    /// The draw that costs the most gas.
    pub(crate) fn dearest(&self) -> Bytes {
        self.build(|_, _, _| {})
    }

    /// `vary` gets each random part at its full length, and where it starts.
    fn build(&self, vary: impl Fn(&Part, usize, &mut Vec<u8>)) -> Bytes {
        let mut data = Vec::new();
        for part in &self.0 {
            let start = data.len();
            if let Part::Fixed(bytes) = part {
                data.extend_from_slice(bytes);
            } else {
                data.resize(part.end(start), 0xff);
                vary(part, start, &mut data);
            }
        }
        data.into()
    }
}

impl Part {
    /// Where it ends at the latest if it starts at `start`.
    fn end(&self, start: usize) -> usize {
        match self {
            Self::Fixed(bytes) => start + bytes.len(),
            Self::Random(length) => start + length,
            Self::Fill { .. } => start.max(FULL),
        }
    }
}

fn part(text: &str) -> Result<Part, String> {
    let length = |count: &str, unit: usize| match count.parse::<usize>() {
        Ok(count) if count.saturating_mul(unit.max(1)) <= MAX_BYTES => Ok(count),
        _ => Err(format!("needs a whole number that keeps it within {} MiB", MAX_BYTES >> 20)),
    };
    Ok(match text.split(':').collect::<Vec<_>>()[..] {
        [hex] if hex.starts_with("0x") => Part::Fixed(parse_hex(hex)?.into()),
        ["random"] => Part::Fill { is_whole: false },
        ["random", "full"] => Part::Fill { is_whole: true },
        ["random", count] => Part::Random(length(count, 1)?),
        ["repeat", hex, count] => {
            let bytes = parse_hex(hex)?;
            Part::Fixed(bytes.repeat(length(count, bytes.len())?).into())
        }
        _ => return Err("is none of 0x…, file:PATH, url:URL, repeat:HEX:N, random:N and random".into()),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn parts_are_joined_in_order() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, [9, 8]).unwrap();
        let text = format!("0x01, repeat:0xab:2,file:{},random:32", file.path().display());
        let data = Data::parse(&text).await.unwrap();
        let (first, second) = (data.draw(), data.draw());
        assert_eq!((&first[..5], first.len()), (&[1, 0xab, 0xab, 9, 8][..], 37));
        assert_ne!(first[5..], second[5..]);
    }

    #[tokio::test]
    async fn random_data_stays_within_a_blob() {
        assert_eq!(Data::parse("0x01,random:full").await.unwrap().draw().len(), FULL);
        let data = Data::parse("0x01,random").await.unwrap();
        assert!((1..FULL).contains(&data.draw().len()) && data.dearest().len() == FULL);
    }

    #[tokio::test]
    async fn bad_and_oversized_parts_are_refused() {
        for text in ["abcd", "0xzz", "random:x", "repeat:ff:99999999999", "random:4194304,0x01", "file:/none"]
        {
            assert!(Data::parse(text).await.is_err(), "{text}");
        }
    }
}
