//! Fetches plugins by running the user's `git`, so that their credentials and settings apply.

use std::{path::Path, process::Stdio, time::Duration};

use reprise_shared::{rpc::Redactor, text::excerpt};
use tempfile::TempDir;
use tokio::{process::Command, time::timeout};

const GIT_TIMEOUT: Duration = Duration::from_secs(120);

/// Runs git in `folder`, and returns its standard output. The error is its standard error.
pub(super) async fn run(folder: &Path, args: &[&str]) -> Result<String, String> {
    let mut command = Command::new("git");
    // The `ext` transport is turned off, because it runs a command that the URL names.
    command
        .args(["-c", "protocol.ext.allow=never"])
        .args(args)
        .current_dir(folder)
        .env("GIT_TERMINAL_PROMPT", "0");
    let output = timeout(GIT_TIMEOUT, command.stdin(Stdio::null()).kill_on_drop(true).output()).await;
    let output = output
        .map_err(|_| "git did not finish in 2 minutes")?
        .map_err(|error| format!("git cannot be run ({error}): install it"))?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

/// Checks out `tag` into a temporary folder, and returns that with the commit. Branches are refused, since they move.
pub(super) async fn fetch(url: &str, tag: &str) -> Result<(TempDir, String), String> {
    let folder = tempfile::tempdir().map_err(|error| error.to_string())?;
    let steps = async {
        run(folder.path(), &["init", "--quiet"]).await?;
        run(folder.path(), &["fetch", "--quiet", "--depth", "1", "--", url, &format!("refs/tags/{tag}")])
            .await?;
        run(folder.path(), &["checkout", "--quiet", "FETCH_HEAD"]).await?;
        run(folder.path(), &["rev-parse", "HEAD"]).await
    };
    let commit = steps.await.map_err(|message| {
        let has_login = without_login(url) != url;
        let message = if has_login { Redactor::new(url).apply(&message) } else { message };
        format!(
            "cannot fetch the tag `{}`: {}. Check the URL and the tag",
            excerpt(tag, 60),
            excerpt(&message, 300)
        )
    })?;
    Ok((folder, commit))
}

/// Removes the user and the password from an http(s) URL, since they must not be stored.
pub(super) fn without_login(url: &str) -> String {
    match reqwest::Url::parse(url) {
        Ok(mut parsed)
            if parsed.scheme().starts_with("http")
                && (parsed.password().is_some() || !parsed.username().is_empty()) =>
        {
            let _ = parsed.set_username("");
            let _ = parsed.set_password(None);
            parsed.into()
        }
        _ => url.into(),
    }
}
