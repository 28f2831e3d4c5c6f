//! Where a plugin comes from.

use std::path::Path;

use reprise_engine::{confined, read_source, shown_source};
use reprise_shared::text::excerpt;

use crate::error::{Error, Result};

/// The values of a plugin's `source_type`, as they are stored and served.
pub(crate) mod source_type {
    pub(crate) const URL: &str = "url";
    /// A folder on the daemon's machine.
    pub(crate) const LOCAL: &str = "local";
    /// An archive on the daemon's machine.
    pub(crate) const FILE: &str = "file";
    pub(crate) const UPLOAD: &str = "upload";
    /// A plugin that `reprise plugin install` has installed, and that the daemon does not manage.
    pub(crate) const INSTALLED: &str = "installed";
}

const MAX_FILE_NAME_CHARS: usize = 200;

/// The source of a plugin that is to be registered.
#[derive(Debug)]
pub(crate) enum Source {
    /// A URL, or the path of a folder or an archive.
    Location(String),
    Upload {
        file_name: String,
        archive: Vec<u8>,
    },
}

/// What is stored of a source.
pub(super) struct Fetched {
    pub(super) source_type: &'static str,
    pub(super) path: String,
    /// A folder has no archive. It is read again at each start.
    pub(super) archive: Option<Vec<u8>>,
}

impl Source {
    pub(super) async fn fetch(self) -> Result<Fetched> {
        match self {
            Self::Upload { file_name, archive } => Ok(Fetched {
                source_type: source_type::UPLOAD,
                path: excerpt(&file_name, MAX_FILE_NAME_CHARS),
                archive: Some(archive),
            }),
            Self::Location(path) if Path::new(&path).is_dir() => {
                let path = std::path::absolute(path).map_err(Error::invalid)?.to_string_lossy().into();
                Ok(Fetched { source_type: source_type::LOCAL, path, archive: None })
            }
            Self::Location(path) => fetch_archive(path).await,
        }
    }
}

async fn fetch_archive(path: String) -> Result<Fetched> {
    // Any folder is allowed. The confinement still refuses what is not an ordinary file.
    let archive = confined([Path::new("/").into()].into(), read_source(&path)).await;
    if is_url(&path) {
        let archive = archive.map_err(Error::invalid)?;
        return Ok(Fetched { source_type: source_type::URL, path, archive: Some(archive) });
    }
    // The caller may name any path, and so is not told why one cannot be read.
    let archive = archive.map_err(|_| {
        Error::invalid(format_args!("there is no plugin's folder or archive at {}", shown_source(&path)))
    })?;
    Ok(Fetched { source_type: source_type::FILE, path, archive: Some(archive) })
}

pub(crate) fn is_url(path: &str) -> bool {
    path.starts_with("http://") || path.starts_with("https://")
}

/// A URL without its user, password, query and fragment, since those may hold tokens. A path is left as it is.
pub(super) fn without_credentials(path: &str) -> String {
    match reqwest::Url::parse(path) {
        Ok(url) if is_url(path) => format!("{}{}", url.origin().ascii_serialization(), url.path()),
        _ => path.into(),
    }
}

/// The name under which a plugin that did not load is listed: the last part of its path.
pub(super) fn name_from_path(path: &str) -> String {
    let path = without_credentials(path);
    let last_part = path.trim_end_matches('/').rsplit('/').next().unwrap_or_default();
    last_part.trim_end_matches(".tar.gz").to_owned()
}
