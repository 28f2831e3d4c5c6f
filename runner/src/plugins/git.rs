//! The user's own git, so that their credentials and settings apply.

use std::{path::Path, process::Stdio, time::Duration};

use reprise_shared::{rpc::Redactor, text::excerpt};
use tempfile::TempDir;
use tokio::{process::Command, time::timeout};

const PATIENCE: Duration = Duration::from_secs(120);

/// What git printed, or its complaint.
pub(super) async fn run(folder: &Path, args: &[&str]) -> Result<String, String> {
    let mut command = Command::new("git");
    // The `ext` transport runs a command that the URL names.
    command
        .args(["-c", "protocol.ext.allow=never"])
        .args(args)
        .current_dir(folder)
        .env("GIT_TERMINAL_PROMPT", "0");
    let output = timeout(PATIENCE, command.stdin(Stdio::null()).kill_on_drop(true).output()).await;
    let output = output
        .map_err(|_| "git did not finish in 2 minutes")?
        .map_err(|error| format!("git cannot be run ({error}): install it"))?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// A checkout of `tag`, and its commit. A branch will not do, since it moves.
pub(super) async fn fetch(url: &str, tag: &str) -> Result<(TempDir, String), String> {
    let folder = tempfile::tempdir().map_err(|error| error.to_string())?;
    let steps = async {
        run(folder.path(), &["init", "--quiet"]).await?;
        run(folder.path(), &["fetch", "--quiet", "--depth", "1", "--", url, &format!("refs/tags/{tag}")])
            .await?;
        run(folder.path(), &["checkout", "--quiet", "FETCH_HEAD"]).await?;
        run(folder.path(), &["rev-parse", "HEAD"]).await
    };
    let commit = steps.await.map_err(|words| {
        let words = if without_login(url) == url { words } else { Redactor::new(url).apply(&words) };
        format!(
            "cannot fetch the tag `{}`: {}. Check the URL and the tag",
            excerpt(tag, 60),
            excerpt(&words, 300)
        )
    })?;
    Ok((folder, commit))
}

/// An http(s) URL without its user and password, which are not to be stored.
pub(super) fn without_login(url: &str) -> String {
    match reqwest::Url::parse(url) {
        Ok(mut parsed)
            if parsed.scheme().starts_with("http")
                && (parsed.password().is_some() || !parsed.username().is_empty()) =>
        {
            let _ = (parsed.set_username(""), parsed.set_password(None));
            parsed.into()
        }
        _ => url.into(),
    }
}
