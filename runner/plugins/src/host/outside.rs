//! The environment, other files, the network and programs: each only by a permission that is asked and granted.

use std::{collections::BTreeMap, path::Path, process::Stdio, time::Duration};

use reprise_engine::read_source;
use reprise_shared::{
    config::{MAX_FILE_BYTES, decode_text},
    text::excerpt,
};
use reqwest::Url;
use serde::Deserialize;
use serde_json::json;
use tokio::{io::AsyncReadExt, process::Command, time::timeout};

use super::{Answer, Reply, arguments};
use crate::{Permission, permission::SECRET_VARIABLES, plugin::Code};

const PATIENCE: Duration = Duration::from_secs(30);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    method: Option<String>,
    #[serde(default)]
    headers: BTreeMap<String, String>,
    #[serde(default)]
    body: String,
}

/// `needed` names the permission in the error, and `covers` says which ones will do.
fn require(code: &Code, needed: &Permission, covers: impl Fn(&Permission) -> bool) -> Result<(), String> {
    let mut asked = code.package.manifest().permissions.iter().filter(|asked| covers(asked)).peekable();
    let first = *asked.peek().ok_or_else(|| {
        format!("not permitted: the plugin's plugin.yaml does not list `{needed}` under `permissions`")
    })?;
    if asked.any(|asked| code.environment.grants.contains(asked)) {
        Ok(())
    } else {
        Err(format!("not permitted: pass --grant {first} to allow it"))
    }
}

pub(super) fn call(code: &Code, operation: &str, args: &str) -> Result<Reply, String> {
    let exactly = |needed: Permission| require(code, &needed, |asked| *asked == needed);
    Ok(match operation {
        "env" => {
            let (name,): (String,) = arguments(args)?;
            exactly(Permission::Env(name.clone()))?;
            Reply::Now(json!(std::env::var(name).ok()))
        }
        "readOutside" => {
            let (written,): (String,) = arguments(args)?;
            // With links resolved, and with one answer for what is missing and what is forbidden.
            let path = Path::new(&written).canonicalize().unwrap_or_default();
            let holds = |folder: &str| {
                folder == written
                    || Path::new(folder).canonicalize().is_ok_and(|folder| path.starts_with(folder))
            };
            require(
                code,
                &Permission::File(written.clone()),
                |asked| matches!(asked, Permission::File(folder) if holds(folder)),
            )?;
            if !path.is_file() {
                return Err(format!("there is no file {}", excerpt(&written, 200)));
            }
            Reply::later(async move { Ok(json!(decode_text(&read_source(&path.to_string_lossy()).await?))) })
        }
        "request" => {
            let (url, options): (String, Request) = arguments(args)?;
            let url = Url::parse(&url)
                .ok()
                .filter(|url| matches!(url.scheme(), "http" | "https"))
                .ok_or("that is no http or https URL")?;
            let host = url.host_str().unwrap_or_default().to_owned();
            let either = [format!("{host}:{}", url.port_or_known_default().unwrap_or_default()), host]
                .map(Permission::Net);
            require(code, &either[0], |asked| either.contains(asked))?;
            Reply::later(request(url, options))
        }
        _ => {
            let (program, args): (String, Vec<String>) = arguments(args)?;
            exactly(Permission::Run(program.clone()))?;
            Reply::later(async {
                timeout(PATIENCE, execute(program, args))
                    .await
                    .map_err(|_| "the program did not end within 30 s")?
            })
        }
    })
}

async fn request(url: Url, Request { method, headers, body }: Request) -> Answer {
    let failed = |error: reqwest::Error| format!("the request failed: {}", error.without_url());
    // A redirect could lead to a host that was not granted.
    let client = reprise_engine::http_builder(&url)
        .redirect(reqwest::redirect::Policy::none())
        .timeout(PATIENCE)
        .build()
        .map_err(failed)?;
    let method =
        method.as_deref().unwrap_or("GET").to_uppercase().parse().map_err(|_| "that is no HTTP method")?;
    let request = headers
        .iter()
        .fold(client.request(method, url), |request, (name, value)| request.header(name, value));
    let mut response = request.body(body).send().await.map_err(failed)?;
    let mut bytes = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        bytes.extend_from_slice(&chunk);
        if bytes.len() > MAX_FILE_BYTES {
            return Err("the response is larger than 16 MiB".into());
        }
    }
    Ok(json!({ "status": response.status().as_u16(), "body": String::from_utf8_lossy(&bytes) }))
}

async fn execute(program: String, args: Vec<String>) -> Answer {
    let failed = |error: std::io::Error| format!("cannot run {}: {error}", excerpt(&program, 100));
    let mut command = Command::new(&program);
    SECRET_VARIABLES.iter().fold(&mut command, |command, name| command.env_remove(name));
    command.args(args).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).kill_on_drop(true);
    let mut child = command.spawn().map_err(failed)?;
    let mut bytes = Vec::new();
    if let Some(stdout) = child.stdout.take() {
        stdout.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).await.map_err(failed)?;
    }
    if bytes.len() > MAX_FILE_BYTES {
        return Err("the program printed more than 16 MiB".into());
    }
    Ok(
        json!({ "code": child.wait().await.map_err(failed)?.code(), "stdout": String::from_utf8_lossy(&bytes) }),
    )
}
