//! Access to the environment, other files, the network and programs.
//!
//! Each needs a permission that the plugin asks for and the user grants.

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

use super::{Answer, Reply, argument, arguments};
use crate::{Permission, code::Code, permission::SECRET_VARIABLES};

/// How long a request or a program may take.
const TIMEOUT: Duration = Duration::from_secs(30);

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

fn require_exactly(code: &Code, needed: &Permission) -> Result<(), String> {
    require(code, needed, |asked| asked == needed)
}

pub(super) fn call(code: &Code, operation: &str, args: &str) -> Result<Reply, String> {
    match operation {
        "env" => {
            let name: String = argument(args)?;
            require_exactly(code, &Permission::Env(name.clone()))?;
            Ok(Reply::Now(json!(std::env::var(name).ok())))
        }
        "readOutside" => read_file(code, &argument::<String>(args)?),
        "request" => {
            let (url, options): (String, Request) = arguments(args)?;
            Ok(Reply::later(request(permitted_url(code, &url)?, options)))
        }
        _ => {
            let (program, args): (String, Vec<String>) = arguments(args)?;
            require_exactly(code, &Permission::Run(program.clone()))?;
            let output = timeout(TIMEOUT, execute(program, args));
            Ok(Reply::later(async { output.await.map_err(|_| "the program did not end within 30 s")? }))
        }
    }
}

fn read_file(code: &Code, given_path: &str) -> Result<Reply, String> {
    // Links are resolved first. Outside the permitted folders, a missing file gets the same error as one that exists.
    let path = Path::new(given_path).canonicalize().unwrap_or_default();
    let contains_file = |folder: &str| {
        folder == given_path || Path::new(folder).canonicalize().is_ok_and(|folder| path.starts_with(folder))
    };
    let covers = |asked: &Permission| matches!(asked, Permission::File(folder) if contains_file(folder));
    require(code, &Permission::File(given_path.to_owned()), covers)?;
    if !path.is_file() {
        return Err(format!("there is no file {}", excerpt(given_path, 200)));
    }
    Ok(Reply::later(async move {
        let bytes = read_source(&path.to_string_lossy()).await?;
        Ok(json!(decode_text(&bytes)))
    }))
}

/// Parses `url`, and checks that the plugin may reach its host, either on all ports or on that one.
fn permitted_url(code: &Code, url: &str) -> Result<Url, String> {
    let url = Url::parse(url)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or("that is no http or https URL")?;
    let host = url.host_str().unwrap_or_default();
    let port = url.port_or_known_default().unwrap_or_default();
    let one_port = Permission::Net(format!("{host}:{port}"));
    let all_ports = Permission::Net(host.to_owned());
    require(code, &one_port, |asked| *asked == one_port || *asked == all_ports)?;
    Ok(url)
}

async fn request(url: Url, Request { method, headers, body }: Request) -> Answer {
    let failed = |error: reqwest::Error| format!("the request failed: {}", error.without_url());
    // A redirect could lead to a host that was not granted.
    let client = reprise_engine::http_builder(&url)
        .redirect(reqwest::redirect::Policy::none())
        .timeout(TIMEOUT)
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
    for name in SECRET_VARIABLES {
        command.env_remove(name);
    }
    command.args(args).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).kill_on_drop(true);
    let mut child = command.spawn().map_err(failed)?;
    let mut bytes = Vec::new();
    if let Some(stdout) = child.stdout.take() {
        stdout.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).await.map_err(failed)?;
    }
    if bytes.len() > MAX_FILE_BYTES {
        return Err("the program printed more than 16 MiB".into());
    }
    let status = child.wait().await.map_err(failed)?;
    Ok(json!({ "code": status.code(), "stdout": String::from_utf8_lossy(&bytes) }))
}
