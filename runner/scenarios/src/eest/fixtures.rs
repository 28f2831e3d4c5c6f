//! Converts the fixtures of a folder or of a release's archive.

use std::{
    collections::BTreeMap,
    fs::{self, File},
    io::{self, BufReader, Read},
    path::{Path, PathBuf},
};

use flate2::read::GzDecoder;
use regex::Regex;
use reprise_engine::config::decode_text;
use reprise_shared::text::excerpt;
use serde_json::value::RawValue;

use super::{
    convert::Fixture,
    payload::{self, Payload},
};

const MAX_FILE_BYTES: u64 = 256 << 20;
/// The most code and calldata that all payloads may hold together.
const MAX_KEPT_BYTES: usize = 1 << 30;
/// How many levels of folders are searched.
const MAX_DEPTH: usize = 32;

/// Converts the execution-spec tests' blockchain fixtures to payloads for `replay-eest`.
#[derive(Debug, Default)]
pub struct Converter {
    kept: Option<Regex>,
    dropped: Option<Regex>,
    pub(super) payloads: Vec<Payload>,
    /// The size of `payloads`, which counts against [`MAX_KEPT_BYTES`].
    bytes: usize,
    /// Each file or case that was left out, with the reason.
    pub warnings: Vec<String>,
}

impl Converter {
    /// The largest payload file that `replay-eest` reads.
    pub const MAX_PAYLOAD_BYTES: usize = 256 << 20;

    /// Creates a converter that keeps the cases whose name matches `kept` and does not match `dropped`. An empty
    /// pattern is ignored.
    ///
    /// # Errors
    /// If a pattern is not a regular expression.
    pub fn new(kept: &str, dropped: &str) -> Result<Self, String> {
        let compiled = |pattern: &str| {
            let cause = |error: regex::Error| {
                error.to_string().lines().last().unwrap_or_default().trim_start_matches("error: ").to_owned()
            };
            let compiled = (!pattern.is_empty()).then(|| Regex::new(pattern)).transpose();
            compiled.map_err(|error| {
                format!("`{}` is not a regular expression: {}", excerpt(pattern, 60), cause(error))
            })
        };
        Ok(Self { kept: compiled(kept)?, dropped: compiled(dropped)?, ..Self::default() })
    }

    fn keeps(&self, name: &str) -> bool {
        self.kept.as_ref().is_none_or(|pattern| pattern.is_match(name))
            && self.dropped.as_ref().is_none_or(|pattern| !pattern.is_match(name))
    }

    /// Applies the patterns to payloads that were converted earlier.
    pub(super) fn chosen(&self, mut payloads: Vec<Payload>) -> Vec<Payload> {
        payloads.retain(|payload| self.keeps(&payload.name));
        payloads
    }

    /// The names of the cases that have been converted so far.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.payloads.iter().map(|payload| payload.name.as_str())
    }

    /// The text of the payload file for those cases.
    pub fn yaml(&self) -> String {
        payload::write(&self.payloads)
    }

    /// Adds a file, or every `.json` below a folder in the order of their names.
    ///
    /// # Errors
    /// If `path` cannot be read, or the payloads are above 1 GiB.
    pub fn add_path(&mut self, path: &Path) -> io::Result<()> {
        if !fs::metadata(path)?.is_dir() {
            return self.add_file(".", File::open(path)?);
        }
        for file in files_below(path, 0)? {
            let name =
                file.strip_prefix(path).unwrap_or(&file).with_extension("").to_string_lossy().into_owned();
            match File::open(&file) {
                Ok(file) => self.add_file(&name, file)?,
                Err(error) => self.warnings.push(format!("{name}: {error}")),
            }
        }
        Ok(())
    }

    /// Adds the blockchain tests of a release's `tar.gz` archive, and sorts all cases by name.
    pub(super) fn add_release(&mut self, archive: File) -> io::Result<()> {
        for entry in tar::Archive::new(GzDecoder::new(BufReader::new(archive))).entries()? {
            let entry = entry?;
            let path = entry.path()?.to_string_lossy().into_owned();
            let below = path
                .trim_start_matches("./")
                .trim_start_matches("fixtures/")
                .strip_prefix("blockchain_tests/");
            if let Some(name) = below.and_then(|name| name.strip_suffix(".json")) {
                self.add_file(name, entry)?;
            }
        }
        self.payloads.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(())
    }

    fn add_file(&mut self, file: &str, content: impl Read) -> io::Result<()> {
        let mut bytes = Vec::new();
        content.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        let text = decode_text(&bytes);
        let parsed = if bytes.len() as u64 > MAX_FILE_BYTES {
            Err("it is larger than 256 MiB".to_owned())
        } else {
            serde_json::from_str::<BTreeMap<String, &RawValue>>(&text)
                .map_err(|error| format!("it is not a JSON object of test cases: {error}"))
        };
        let cases = match parsed {
            Ok(cases) => cases,
            Err(cause) => {
                self.warnings.push(excerpt(&format!("{file}: {cause}"), 400));
                return Ok(());
            }
        };
        for (id, case) in cases {
            let name = format!("{file}/{}", id.rsplit("::").next().unwrap_or_default());
            if !self.keeps(&name) {
                continue;
            }
            let fixture = serde_json::from_str::<Fixture>(case.get())
                .map_err(|error| format!("it is not a blockchain test: {error}"));
            match fixture.and_then(|fixture| fixture.payload(&name)) {
                Ok(payload) => {
                    self.bytes += payload.txs.iter().map(|tx| tx.data.len() + size_of_val(tx)).sum::<usize>();
                    self.payloads.push(payload);
                }
                Err(cause) => self.warnings.push(excerpt(&format!("{name}: {cause}"), 600)),
            }
            if self.bytes > MAX_KEPT_BYTES {
                return Err(io::Error::other("its cases take more than 1 GiB: select fewer with a pattern"));
            }
        }
        Ok(())
    }
}

fn files_below(folder: &Path, depth: usize) -> io::Result<Vec<PathBuf>> {
    let mut entries = fs::read_dir(folder)?.collect::<Result<Vec<_>, _>>()?;
    let mut files = Vec::new();
    entries.sort_by_key(fs::DirEntry::file_name);
    for entry in entries {
        let path = entry.path();
        if entry.file_type()?.is_dir() && depth < MAX_DEPTH {
            files.extend(files_below(&path, depth + 1)?);
        } else if path.extension().is_some_and(|extension| extension == "json") && path.is_file() {
            files.push(path);
        }
    }
    Ok(files)
}
