//! Reads the files and URLs that a scenario file names, up to a limit.

use std::{io, path::PathBuf, sync::Arc, time::Duration};

use reprise_shared::{config::MAX_FILE_BYTES, text::excerpt};
use reqwest::Url;
use tokio::io::AsyncReadExt;

use crate::client::innermost;

const FETCH_TIMEOUT: Duration = Duration::from_secs(30);

tokio::task_local! {
    static FOLDERS: Arc<[PathBuf]>;
}

/// Runs `work`, in which [`read_source`] reads no file but ordinary ones within `folders`, which must be canonical.
pub async fn confined<T>(folders: Arc<[PathBuf]>, work: impl Future<Output = T>) -> T {
    FOLDERS.scope(folders, work).await
}

/// `location` as a URL, if it is an http or https one.
pub(crate) fn as_url(location: &str) -> Option<Url> {
    Url::parse(location).ok().filter(|url| matches!(url.scheme(), "http" | "https"))
}

/// How to call `location` in a message. Of a URL, which may hold a token, only the file's name is shown.
pub fn shown(location: &str) -> String {
    let Some(url) = as_url(location) else { return excerpt(location, 200) };
    let name = url.path().rsplit('/').next().filter(|name| name.contains('.'));
    format!("(URL) {}", excerpt(name.unwrap_or("…"), 60))
}

/// The content of a path or of an http(s) URL, 16 MiB at most.
///
/// # Errors
/// A sentence that names the file and the cause, and holds no secret of the URL.
pub async fn read_source(location: &str) -> Result<Vec<u8>, String> {
    let bytes = match as_url(location) {
        Some(url) => download(url).await,
        None => read_file(location).await.map_err(|error| error.to_string()),
    };
    let too_large = || format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20);
    let bytes =
        bytes.and_then(|bytes| if bytes.len() > MAX_FILE_BYTES { Err(too_large()) } else { Ok(bytes) });
    bytes.map_err(|cause| format!("cannot read {}: {cause}", shown(location)))
}

async fn read_file(path: &str) -> io::Result<Vec<u8>> {
    // One answer for what is missing and what is forbidden.
    let is_within = |folders: &Arc<[PathBuf]>| {
        std::fs::canonicalize(path)
            .is_ok_and(|path| path.is_file() && folders.iter().any(|folder| path.starts_with(folder)))
    };
    if !FOLDERS.try_with(is_within).unwrap_or(true) {
        return Err(io::Error::other(
            "there is no such file in a folder that the daemon may read: see --files-dir",
        ));
    }
    let mut bytes = Vec::new();
    tokio::fs::File::open(path).await?.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).await?;
    Ok(bytes)
}

async fn download(url: Url) -> Result<Vec<u8>, String> {
    let cause = |error: reqwest::Error| innermost(&error.without_url());
    let http = reqwest::Client::builder().timeout(FETCH_TIMEOUT).build().map_err(cause)?;
    let mut response = http.get(url).send().await.map_err(cause)?;
    if response.status() != 200 {
        return Err(format!("the server answered HTTP {}", response.status()));
    }
    let mut bytes = Vec::new();
    while bytes.len() <= MAX_FILE_BYTES
        && let Some(chunk) = response.chunk().await.map_err(cause)?
    {
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}
