//! Data references: calldata or a blob's payload, written as a comma-separated list of literals, files and random bytes.

use alloy_primitives::Bytes;
use reprise_engine::{
    config::{Fault, Options, parse_hex},
    count_held_bytes, read_source,
};
use reprise_shared::text::{counted, excerpt, grouped};

/// The bytes that tell a blob apart from the others of its run.
pub(crate) type Label = [u8; 16];

/// The payload that one blob holds: 31 bytes in each of 4,096 field elements. `random:full` fills data up to this size.
pub(crate) const BLOB_CAPACITY: usize = 126_976;
/// The most calldata of one transaction. It is far above the 128 KiB that transaction pools accept by default.
const MAX_BYTES: usize = 4 << 20;

/// One item of a list of data references.
#[derive(Clone, Debug)]
enum Segment {
    Fixed(Bytes),
    Random(usize),
    /// Random bytes until the data is [`BLOB_CAPACITY`] long. Unless `is_whole`, they end at a random length before that.
    Fill {
        is_whole: bool,
    },
    /// The blob's [`Label`]. Only blobs may have this.
    Label,
    /// A prefix of random length of the transaction's blob with this index. Only blobs may have this.
    Copy(usize),
}

/// Calldata that may differ from one transaction to the next. Files are read once.
#[derive(Clone, Debug, Default)]
pub(crate) struct Data(Vec<Segment>);

impl Data {
    /// Parses the data references in the option `key`.
    pub(crate) async fn read(options: &Options, key: &str) -> Result<Self, Fault> {
        let data = Self::parse(&options.find::<String>(key).unwrap_or_default()).await;
        data.map_err(|cause| options.fault(key, format!("`{key}`: {cause}")))
    }

    /// Parses data references for calldata. An error is a sentence about the reference that is wrong.
    pub(crate) async fn parse(text: &str) -> Result<Self, String> {
        let data = Self::parse_any(text).await?;
        if data.0.iter().any(|segment| matches!(segment, Segment::Label | Segment::Copy(_))) {
            return Err("`label` and `copy:K` can be used only in `blob_data`".to_owned());
        }
        Ok(data)
    }

    /// Parses data references for the payload of each of a transaction's `count` blobs.
    pub(crate) async fn parse_for_blobs(text: &str, count: u64) -> Result<Self, String> {
        let data = Self::parse_any(text).await?;
        if data.0.iter().any(|segment| matches!(segment, Segment::Copy(index) if *index as u64 >= count)) {
            return Err(format!("copy:K counts from 0, and a transaction has {}", counted(count, "blob")));
        }
        match data.most_expensive().len() {
            ..=BLOB_CAPACITY => Ok(data),
            length => Err(format!(
                "a blob holds {} bytes, not {}",
                grouped(BLOB_CAPACITY as u64),
                grouped(length as u64)
            )),
        }
    }

    async fn parse_any(text: &str) -> Result<Self, String> {
        let mut segments = Vec::new();
        let mut length = 0;
        for text in text.split(',').map(str::trim).filter(|text| !text.is_empty()) {
            let segment = match text.split_once(':') {
                Some(("file" | "url", location)) => Segment::Fixed(read_source(location).await?.into()),
                _ => {
                    // `hold` counts bytes against the plan's memory limit. The first call fails early, before the
                    // segment is allocated, if that limit is exceeded already.
                    count_held_bytes(0)?;
                    let segment =
                        parse_segment(text).map_err(|cause| format!("`{}` {cause}", excerpt(text, 24)))?;
                    count_held_bytes(segment.end(0))?;
                    segment
                }
            };
            length = segment.end(length);
            if length > MAX_BYTES {
                return Err(format!("the data is longer than {} MiB", MAX_BYTES >> 20));
            }
            segments.push(segment);
        }
        Ok(Self(segments))
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether every draw is the same.
    pub(crate) fn is_fixed(&self) -> bool {
        self.0.iter().all(|segment| matches!(segment, Segment::Fixed(_)))
    }

    pub(crate) fn draw(&self) -> Bytes {
        self.draw_for_blob(Label::default(), &[])
    }

    /// Draws a blob's payload. `earlier` has the transaction's encoded blobs so far; a copy of a later blob is empty.
    pub(crate) fn draw_for_blob(&self, label: Label, earlier: &[&[u8]]) -> Bytes {
        if let [Segment::Fixed(bytes)] = self.0.as_slice() {
            return bytes.clone();
        }
        self.build(|segment, start, data| match segment {
            Segment::Label => data[start..].copy_from_slice(&label),
            Segment::Copy(index) => {
                let source = earlier.get(*index).copied().unwrap_or_default();
                let room = BLOB_CAPACITY.saturating_sub(start);
                let length = fastrand::usize(..=source.len().min(room));
                data.extend(&source[..length]);
            }
            _ => {
                if matches!(segment, Segment::Fill { is_whole: false }) && data.len() > start {
                    data.truncate(fastrand::usize(start..data.len()));
                }
                fastrand::fill(&mut data[start..]);
            }
        })
    }

    /// The data that costs the most gas: every random segment has its full length and no zero byte.
    pub(crate) fn most_expensive(&self) -> Bytes {
        self.build(|_, _, _| {})
    }

    /// Joins the segments. Each one that is not fixed is first appended at its full length as `0xff` bytes. `vary` is
    /// then called with the segment, its offset and the data so far, and may overwrite or shorten it.
    fn build(&self, vary: impl Fn(&Segment, usize, &mut Vec<u8>)) -> Bytes {
        let mut data = Vec::new();
        for segment in &self.0 {
            let start = data.len();
            if let Segment::Fixed(bytes) = segment {
                data.extend_from_slice(bytes);
            } else {
                data.resize(segment.end(start), 0xff);
                vary(segment, start, &mut data);
            }
        }
        data.into()
    }
}

impl Segment {
    /// The highest offset at which this segment can end if it starts at `start`.
    fn end(&self, start: usize) -> usize {
        match self {
            Self::Fixed(bytes) => start + bytes.len(),
            Self::Random(length) => start + length,
            Self::Fill { .. } => start.max(BLOB_CAPACITY),
            Self::Label => start + size_of::<Label>(),
            // A copy takes only the room that is left in the blob, so it never makes the data too long.
            Self::Copy(_) => start,
        }
    }
}

fn parse_segment(text: &str) -> Result<Segment, String> {
    let length = |count: &str, unit: usize| match count.parse::<usize>() {
        Ok(count) if count.saturating_mul(unit.max(1)) <= MAX_BYTES => Ok(count),
        _ => Err(format!("needs a whole number that keeps it within {} MiB", MAX_BYTES >> 20)),
    };
    Ok(match text.split(':').collect::<Vec<_>>()[..] {
        [hex] if hex.starts_with("0x") => Segment::Fixed(parse_hex(hex)?.into()),
        ["label"] => Segment::Label,
        ["copy", index] => Segment::Copy(index.parse().map_err(|_| "needs the number of a blob")?),
        ["random"] => Segment::Fill { is_whole: false },
        ["random", "full"] => Segment::Fill { is_whole: true },
        ["random", count] => Segment::Random(length(count, 1)?),
        ["repeat", hex, count] => {
            let bytes = parse_hex(hex)?;
            Segment::Fixed(bytes.repeat(length(count, bytes.len())?).into())
        }
        _ => {
            return Err(
                "is not valid: write 0x…, file:PATH, url:URL, repeat:HEX:N, random:N or random".into()
            );
        }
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
        assert_eq!(Data::parse("0x01,random:full").await.unwrap().draw().len(), BLOB_CAPACITY);
        let data = Data::parse("0x01,random").await.unwrap();
        assert!(
            (1..BLOB_CAPACITY).contains(&data.draw().len()) && data.most_expensive().len() == BLOB_CAPACITY
        );
    }

    #[tokio::test]
    async fn only_blobs_have_labels_and_copies() {
        let data = Data::parse_for_blobs("label,copy:0", 2).await.unwrap();
        let drawn = data.draw_for_blob([1; 16], &[&[2; 131_072]]);
        assert!(
            drawn.starts_with(&[1; 16])
                && drawn.len() <= BLOB_CAPACITY
                && drawn[16..].iter().all(|byte| *byte == 2)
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
