//! Reads the files and URLs that a scenario file names, up to a limit.

use std::{cell::Cell, io, path::PathBuf, sync::Arc, time::Duration};

use reprise_shared::{config::MAX_FILE_BYTES, text::excerpt};
use reqwest::Url;
use tokio::io::{AsyncReadExt, AsyncSeekExt, AsyncWriteExt};

use crate::http::{http_builder, innermost};

const FETCH_TIMEOUT: Duration = Duration::from_secs(30);
const LARGE_TIMEOUT: Duration = Duration::from_secs(3_600);
const MAX_LARGE_BYTES: u64 = 4 << 30;

tokio::task_local! {
    /// The only folders that may be read now.
    static FOLDERS: Arc<[PathBuf]>;
    /// The folders that entries from a URL may read.
    static OPEN_FOLDERS: Arc<[PathBuf]>;
    /// The bytes that the plan being checked has read or made.
    static HELD: Cell<usize>;
}

/// The most data that the entries of one plan hold together.
const MAX_HELD: usize = 256 << 20;
/// How a URL starts in a message.
const URL_MARK: &str = "(URL) ";

/// Runs `work`, in which entries from a URL may name the files in `folders`, which must be canonical. Otherwise
/// they may name none.
pub async fn allow_remote_to_read<T>(folders: Arc<[PathBuf]>, work: impl Future<Output = T>) -> T {
    OPEN_FOLDERS.scope(folders, work).await
}

/// Runs `work` on text from `location`. If that is a URL, `work` is [`confined`] to the folders that [`allow_remote_to_read`] has
/// allowed.
pub async fn confine_if_remote<T>(location: &str, work: impl Future<Output = T>) -> T {
    if !is_remote(location) || FOLDERS.try_with(|_| ()).is_ok() {
        return work.await;
    }
    confined(OPEN_FOLDERS.try_with(Arc::clone).unwrap_or_default(), work).await
}

/// Whether `location` is a URL, or one as it is [`shown`].
pub(crate) fn is_remote(location: &str) -> bool {
    location.starts_with(URL_MARK) || as_url(location).is_some()
}

/// Runs `work`, in which [`count_held_bytes`] keeps count.
pub(crate) async fn with_held_bytes_limit<T>(work: impl Future<Output = T>) -> T {
    HELD.scope(Cell::new(0), work).await
}

/// Counts `bytes` that an entry keeps, while a plan is checked. [`read_source`] does so by itself.
///
/// # Errors
/// A sentence, if the plan's entries are above 256 MiB together.
pub fn count_held_bytes(bytes: usize) -> Result<(), String> {
    let total = HELD.try_with(|held| {
        held.set(held.get().saturating_add(bytes));
        held.get()
    });
    match total {
        Ok(held) if held > MAX_HELD => {
            Err(format!("the entries have more than {} MiB of data in all: split the run", MAX_HELD >> 20))
        }
        _ => Ok(()),
    }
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
    format!("{URL_MARK}{}", excerpt(name.unwrap_or("…"), 60))
}

/// The content of a path or of an http(s) URL, 16 MiB at most.
///
/// # Errors
/// A sentence that names the file and the cause, and holds no secret of the URL.
pub async fn read_source(location: &str) -> Result<Vec<u8>, String> {
    read_source_within(location, MAX_FILE_BYTES).await
}

/// [`read_source`] for content of up to `most_bytes`.
///
/// # Errors
/// As [`read_source`].
pub async fn read_source_within(location: &str, most_bytes: usize) -> Result<Vec<u8>, String> {
    count_held_bytes(0)?;
    let bytes = match as_url(location) {
        Some(url) => download(url, most_bytes).await,
        None => read_file(location, most_bytes).await.map_err(|error| error.to_string()),
    };
    let too_large = || format!("it is larger than {} MiB", most_bytes >> 20);
    let bytes = bytes.and_then(|bytes| {
        if bytes.len() > most_bytes {
            Err(too_large())
        } else {
            count_held_bytes(bytes.len()).map(|()| bytes)
        }
    });
    bytes.map_err(|cause| format!("cannot read {}: {cause}", shown(location)))
}

/// A path or a URL whose content may be too large for memory.
#[derive(Clone, Debug)]
pub struct LargeSource(String);

impl LargeSource {
    /// Checks that `location` can be opened. Nothing is read yet.
    ///
    /// # Errors
    /// As [`read_source`], if it is a file that is not there or not to be read.
    pub async fn named(location: &str) -> Result<Self, String> {
        if as_url(location).is_none() {
            open_file(location).await.map_err(|cause| format!("cannot read {}: {cause}", shown(location)))?;
        }
        Ok(Self(location.to_owned()))
    }

    /// The file, or a temporary one with up to 4 GiB from the URL.
    ///
    /// # Errors
    /// As [`read_source`].
    pub async fn open(&self) -> Result<std::fs::File, String> {
        let file = match as_url(&self.0) {
            Some(url) => download_large(url).await,
            None => std::fs::File::open(&self.0),
        };
        file.map_err(|cause| format!("cannot read {}: {cause}", shown(&self.0)))
    }
}

async fn download_large(url: Url) -> io::Result<std::fs::File> {
    let cause = |error: reqwest::Error| io::Error::other(innermost(&error.without_url()));
    let http = http_builder(&url)
        .read_timeout(FETCH_TIMEOUT)
        .timeout(LARGE_TIMEOUT)
        .no_gzip()
        .build()
        .map_err(cause)?;
    let mut response = http.get(url).send().await.map_err(cause)?;
    if response.status() != 200 {
        return Err(io::Error::other(format!("the server answered HTTP {}", response.status())));
    }
    let mut file = tokio::fs::File::from_std(tempfile::tempfile()?);
    let mut bytes = 0;
    while let Some(chunk) = response.chunk().await.map_err(cause)? {
        bytes += chunk.len() as u64;
        if bytes > MAX_LARGE_BYTES {
            return Err(io::Error::other("it is larger than 4 GiB"));
        }
        file.write_all(&chunk).await?;
    }
    file.flush().await?;
    file.rewind().await?;
    Ok(file.into_std().await)
}

async fn read_file(path: &str, most_bytes: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open_file(path).await?.take(most_bytes as u64 + 1).read_to_end(&mut bytes).await?;
    Ok(bytes)
}

async fn open_file(path: &str) -> io::Result<tokio::fs::File> {
    // A missing file and a forbidden one get the same answer, so that the answer reveals nothing.
    let is_within = |folders: &Arc<[PathBuf]>| {
        std::fs::canonicalize(path)
            .is_ok_and(|path| path.is_file() && folders.iter().any(|folder| path.starts_with(folder)))
    };
    if !FOLDERS.try_with(is_within).unwrap_or(true) {
        return Err(io::Error::other(
            "there is no such file in a folder that the daemon, or a file from a URL, may read: see --files-dir",
        ));
    }
    tokio::fs::File::open(path).await
}

async fn download(url: Url, most_bytes: usize) -> Result<Vec<u8>, String> {
    let cause = |error: reqwest::Error| innermost(&error.without_url());
    let http = http_builder(&url).timeout(FETCH_TIMEOUT).build().map_err(cause)?;
    let mut response = http.get(url).send().await.map_err(cause)?;
    if response.status() != 200 {
        return Err(format!("the server answered HTTP {}", response.status()));
    }
    let mut bytes = Vec::new();
    while bytes.len() <= most_bytes
        && let Some(chunk) = response.chunk().await.map_err(cause)?
    {
        bytes.extend_from_slice(&chunk);
    }
    Ok(bytes)
}
