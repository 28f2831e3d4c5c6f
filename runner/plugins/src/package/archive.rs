//! Tar archives. Nothing is written to disk, but what could harm another tool's user is refused all the same.

use std::io::{self, Read};

use flate2::{Compression, read::MultiGzDecoder, write::GzEncoder};
use reprise_shared::text::excerpt;
use tar::{Archive, Builder, EntryType, Header};

use super::{Files, MAX_BYTES, MAX_FILES, too_large};

const GZIP: [u8; 2] = [0x1f, 0x8b];
/// The files, and room for their headers. It bounds what the tar reader buffers by itself, such as a long name.
const MAX_STREAM: u64 = MAX_BYTES + (4 << 20);

pub(super) fn unpack(bytes: &[u8]) -> Result<Files, String> {
    let stream: Box<dyn Read> =
        if bytes.starts_with(&GZIP) { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) };
    let mut archive = Archive::new(stream.take(MAX_STREAM));
    let files = entries(&mut archive);
    // The rest of the stream is read too, because gzip's checksum comes last.
    let mut rest = archive.into_inner();
    let files = files.and_then(|files| io::copy(&mut rest, &mut io::sink()).map(|_| files).map_err(damaged));
    if rest.limit() == 0 { Err(too_large()) } else { files }
}

/// The tar reader's message is not shown, because it may quote a file that the caller must not see.
fn damaged(_: io::Error) -> String {
    "it is damaged, or no .tar.gz. `reprise plugin pack` makes one".into()
}

fn entries(archive: &mut Archive<impl Read>) -> Result<Files, String> {
    let mut files = Files::default();
    for (entry, seen) in archive.entries().map_err(damaged)?.zip(0..) {
        let mut entry = entry.map_err(damaged)?;
        let written = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
        let refused = |cause| {
            Err(format!("`{}` {cause}. Pack it again with `reprise plugin pack`", excerpt(&written, 100)))
        };
        let parts: Vec<_> = written.split(['/', '\\']).filter(|part| !matches!(*part, "" | ".")).collect();
        match entry.header().entry_type() {
            _ if written.starts_with(['/', '\\']) || written.get(1..2) == Some(":") => {
                return refused("is an absolute path");
            }
            _ if parts.contains(&"..") => return refused("has `..` in its path"),
            _ if seen > 2 * MAX_FILES => {
                return Err("it has more than the limit of 1,000 files or folders. Remove some".into());
            }
            EntryType::Directory | EntryType::XGlobalHeader => {}
            EntryType::Symlink | EntryType::Link => return refused("is a link"),
            EntryType::Regular | EntryType::Continuous => {
                files.admit(entry.size())?;
                let mut content = Vec::new();
                entry.read_to_end(&mut content).map_err(damaged)?;
                if content.len() as u64 != entry.size() {
                    return Err(damaged(io::ErrorKind::UnexpectedEof.into()));
                }
                files.add(parts.join("/"), content);
            }
            _ => return refused("is no ordinary file"),
        }
    }
    Ok(files)
}

/// Packs the files without times or owners, so that the same files give the same bytes.
pub(super) fn pack(files: &Files) -> io::Result<Vec<u8>> {
    let mut builder = Builder::new(GzEncoder::new(Vec::new(), Compression::default()));
    for (path, content) in &files.by_path {
        let mut header = Header::new_gnu();
        header.set_size(content.len() as u64);
        header.set_mode(0o644);
        header.set_mtime(0);
        header.set_uid(0);
        header.set_gid(0);
        builder.append_data(&mut header, path, content.as_slice())?;
    }
    builder.into_inner()?.finish()
}
