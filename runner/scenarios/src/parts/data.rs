//! Data references: calldata written as a comma list of literals, files and random bytes.

use alloy_primitives::Bytes;
use reprise_engine::{
    config::{Fault, Options, parse_hex},
    hold, read_source,
};
use reprise_shared::text::{counted, excerpt, grouped};

/// What tells a blob from the others of a run.
pub(crate) type Label = [u8; 16];

/// What `random:full` fills the data up to: the payload of one blob.
pub(crate) const FULL: usize = 126_976;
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
    /// In a blob: its label.
    Label,
    /// In a blob: a random length of the start of this earlier blob of its transaction.
    Copy(usize),
}

/// Calldata that may differ from one transaction to the next. Files are read once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Data(Vec<Part>);

impl Data {
    /// The references of option `key`.
    pub(crate) async fn read(options: &Options, key: &str) -> Result<Self, Fault> {
        let data = Self::parse(&options.find::<String>(key).unwrap_or_default()).await;
        data.map_err(|cause| options.fault(key, format!("`{key}`: {cause}")))
    }

    /// An error is a sentence about the part at fault.
    pub(crate) async fn parse(text: &str) -> Result<Self, String> {
        let data = Self::parse_any(text).await?;
        if data.0.iter().any(|part| matches!(part, Part::Label | Part::Copy(_))) {
            return Err("label and copy:K are for blobs only".to_owned());
        }
        Ok(data)
    }

    /// The payload of each of `count` blobs.
    pub(crate) async fn parse_for_blobs(text: &str, count: u64) -> Result<Self, String> {
        let data = Self::parse_any(text).await?;
        if data.0.iter().any(|part| matches!(part, Part::Copy(index) if *index as u64 >= count)) {
            return Err(format!("copy:K counts from 0, and a transaction has {}", counted(count, "blob")));
        }
        match data.dearest().len() {
            ..=FULL => Ok(data),
            length => {
                Err(format!("a blob holds {} bytes, not {}", grouped(FULL as u64), grouped(length as u64)))
            }
        }
    }

    async fn parse_any(text: &str) -> Result<Self, String> {
        let mut parts = Vec::new();
        let mut length = 0;
        for text in text.split(',').map(str::trim).filter(|text| !text.is_empty()) {
            let part = match text.split_once(':') {
                Some(("file" | "url", location)) => Part::Fixed(read_source(location).await?.into()),
                _ => {
                    hold(0)?;
                    let part = part(text).map_err(|cause| format!("`{}` {cause}", excerpt(text, 24)))?;
                    hold(part.end(0)).map(|()| part)?
                }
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

    /// Whether every draw is the same.
    pub(crate) fn is_fixed(&self) -> bool {
        self.0.iter().all(|part| matches!(part, Part::Fixed(_)))
    }

    pub(crate) fn draw(&self) -> Bytes {
        self.draw_for_blob(Label::default(), &[])
    }

    /// `earlier` are the encoded blobs before this one. A copy of any other is empty.
    pub(crate) fn draw_for_blob(&self, label: Label, earlier: &[&[u8]]) -> Bytes {
        if let [Part::Fixed(bytes)] = self.0.as_slice() {
            return bytes.clone();
        }
        self.build(|part, start, data| match part {
            Part::Label => data[start..].copy_from_slice(&label),
            Part::Copy(index) => {
                let source = earlier.get(*index).copied().unwrap_or_default();
                data.extend(&source[..fastrand::usize(..=source.len().min(FULL.saturating_sub(start)))]);
            }
            _ => {
                if matches!(part, Part::Fill { is_whole: false }) && data.len() > start {
                    data.truncate(fastrand::usize(start..data.len()));
                }
                fastrand::fill(&mut data[start..]);
            }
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
            Self::Label => start + size_of::<Label>(),
            // It takes no more than the room that is left.
            Self::Copy(_) => start,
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
        ["label"] => Part::Label,
        ["copy", index] => Part::Copy(index.parse().map_err(|_| "needs the number of a blob")?),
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
        let first = data.draw();
        let second = data.draw();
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
    async fn only_blobs_have_labels_and_copies() {
        let data = Data::parse_for_blobs("label,copy:0", 2).await.unwrap();
        let drawn = data.draw_for_blob([1; 16], &[&[2; 131_072]]);
        assert!(
            drawn.starts_with(&[1; 16]) && drawn.len() <= FULL && drawn[16..].iter().all(|byte| *byte == 2)
        );
        assert_eq!(data.draw_for_blob([1; 16], &[])[..], [1; 16]);
        assert!(Data::parse("label").await.is_err());
        assert!(Data::parse_for_blobs("copy:2", 2).await.unwrap_err().contains("has 2 blobs"));
        assert!(Data::parse_for_blobs("random:full,0x01", 1).await.unwrap_err().contains("not 126,977"));
    }

    #[tokio::test]
    async fn bad_and_oversized_parts_are_refused() {
        for text in ["abcd", "0xzz", "random:x", "repeat:ff:99999999999", "random:4194304,0x01", "file:/none"]
        {
            assert!(Data::parse(text).await.is_err(), "{text}");
        }
    }
}
