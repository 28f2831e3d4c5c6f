//! `--rpc` names a host as the runner's `-h` does.

use axum::{Router, body::Body, routing::post};
use reprise_tests::{devnet::Devnet, proxy::Proxy};

use super::*;
use crate::runner::support::{play, serve};

async fn scan_at(host: &str, variables: &[(&str, &str)]) -> Outcome {
    let dir = TempDir::new().unwrap();
    let mut command = profile_command(&dir, "--start 1");
    command
        .args(["--rpc", host])
        .env_remove("NO_PROXY")
        .env_remove("no_proxy")
        .envs(variables.iter().copied());
    tokio::task::spawn_blocking(move || Outcome::run(&mut command, dir)).await.unwrap()
}

#[tokio::test]
async fn headers_a_login_and_websocket_give_the_same_files_and_a_proxy_is_not_asked_for_loopback() {
    let node = Devnet::anvil("").await;
    play(&node, "eoatx -c 5 --max-wallets 1").await;
    let plain = scan_at(&node.url, &[]).await.ok();
    let guard = Proxy::start(&node.url);
    assert_eq!(plain.summary()["total_tx"], node.mined().await.len());

    guard.faults().required_header = Some(("authorization", "Basic bWU6cEBzcw=="));
    scan_at(&guard.url, &[]).await.fails(1, "401");
    let http_proxy = serve(Router::new()).await;
    for (host, variables) in [
        (format!("headers(Authorization:Basic bWU6cEBzcw==){}", guard.url), &[][..]),
        (guard.url.replace("//", "//me:p%40ss@"), &[]),
        (node.url.replace("http", "ws"), &[]),
        (node.url.clone(), &[("HTTP_PROXY", &*http_proxy), ("ALL_PROXY", &http_proxy)]),
    ] {
        assert_eq!(scan_at(&host, variables).await.ok().files(), plain.files(), "{host}");
    }
}

#[tokio::test]
async fn a_login_that_the_node_echoes_is_not_shown() {
    let echo = async |headers: axum::http::HeaderMap| {
        (axum::http::StatusCode::FORBIDDEN, format!("{:?} (open sesame) is wrong", headers["authorization"]))
    };
    let url = serve(Router::new().route("/", post(echo))).await.replace("//", "//me:open%20sesame@");
    let stderr = scan_at(&url, &[]).await.fails(1, "is wrong").stderr;
    assert!(!stderr.contains("bWU6b3BlbiBzZXNhbWU") && !stderr.contains("sesame"), "{stderr}");
}

#[tokio::test]
async fn a_reply_is_read_no_further_than_the_limit() {
    let chunks = || (0..1_024).map(|_| Ok::<_, String>(axum::body::Bytes::from_static(&[b' '; 1 << 20])));
    let long = move || async move { Body::from_stream(futures_util::stream::iter(chunks())) };
    scan_at(&serve(Router::new().route("/", post(long))).await, &[]).await.fails(1, "above 256 MiB");
}
