//! Who may use the daemon, and what it discloses.

use alloy_primitives::hex;
use axum::{Router, routing::get};
use jsonwebtoken::{Algorithm, EncodingKey, Header, encode, get_current_timestamp};
use reprise_tests::reprise_path;

use super::*;
use crate::runner::support::serve;

/// Spamoor's public routes, and our health route and library files.
const PUBLIC: [&str; 11] = [
    "clients",
    "graphs/dashboard",
    "graphs/stream",
    "health",
    "pending-transactions",
    "scenarios",
    "spammers",
    "spammers/events",
    "spammers/library",
    "spammers/library/{file}",
    "version",
];

#[tokio::test]
async fn without_a_token_only_the_public_routes_answer() {
    let env = DaemonEnv::new().await;
    let mut daemon = env.daemon("--enable-auth").await;
    let token = daemon.process.prints("Token: ").await;
    let before = daemon.get("spammers").await;
    let document = daemon.call("GET /docs/doc.json").await;
    let mut public = Vec::new();
    let mut guarded = 0;
    for (route, operations) in document["paths"].as_object().unwrap() {
        for (method, operation) in operations.as_object().unwrap() {
            let path = ["{id}", "{index}", "{name}", "{file}"]
                .iter()
                .fold(route.clone(), |path, placeholder| path.replace(placeholder, "1"));
            let request = || daemon.request(&format!("{} {path}", method.to_uppercase()), &json!({}));
            let mut statuses = Vec::new();
            for request in [request(), request().bearer_auth(&token[1..]), request().query(&[("auth", "")])] {
                statuses.push(request.send().await.unwrap().status());
            }
            if operation["security"].is_array() {
                assert_eq!(statuses, [401; 3], "{method} {route}");
                guarded += 1;
            } else {
                assert_eq!(method, "get", "{method} {route}");
                assert!(statuses[0] != 401, "{method} {route}");
                public.push(route.trim_start_matches("/api/"));
            }
        }
    }
    public.sort_unstable();
    assert_eq!(public, PUBLIC);
    assert_eq!(guarded, 45);
    assert_eq!(daemon.get("spammers").await, before);

    let with_token = |route: &str, header: String| {
        reply_to(daemon.request(&format!("GET /api/{route}"), &Value::Null).header("authorization", header))
    };
    assert_eq!(daemon.get(&format!("clients?auth={token}")).await[0]["rpc_host"], "");
    assert!(with_token("clients", format!("bEARER {token}")).await.body.contains(&env.node.url));
    assert_eq!(with_token("spammer/1", token.clone()).await.status, 200);
    daemon.get(&format!("spammer/1?auth={token}")).await;
}

#[tokio::test]
async fn a_providers_jwt_is_let_in_if_it_is_signed_current_and_meant_for_us() {
    // The first test key of RFC 8032.
    let key = EncodingKey::from_ed_der(
        &hex!("302e020100300506032b657004220420" "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60"),
    );
    let keys = json!({ "keys": [{ "kty": "OKP", "crv": "Ed25519", "x": "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo" }] });
    let provider = serve(Router::new().route("/jwks.json", get(async move || keys.to_string()))).await;
    let env = DaemonEnv::new().await;
    let daemon = env.daemon(&format!("--auth-provider-url {provider}")).await;
    let claims = |field: &str, value: Value| {
        let mut claims = json!({ "iss": provider, "aud": "127.0.0.1", "exp": get_current_timestamp() + 3600, "sub": "tester" });
        claims[field] = value;
        claims
    };
    let signed = |field, value| encode(&Header::new(Algorithm::EdDSA), &claims(field, value), &key).unwrap();
    let good = signed("email", "tester@example.org".into());
    let other = signed("sub", "other".into());
    let (other_claims, _) = other.rsplit_once('.').unwrap();
    let (_, good_signature) = good.rsplit_once('.').unwrap();
    let forged = format!("{other_claims}.{good_signature}");
    let shared_secret = encode(
        &Header::default(),
        &claims("sub", "other".into()),
        &EncodingKey::from_secret(&[7; 32]).unwrap(),
    )
    .unwrap();
    for token in [
        signed("exp", 1.into()),
        signed("aud", "other".into()),
        signed("iss", "other".into()),
        signed("exp", Value::Null),
        forged,
        shared_secret,
    ] {
        daemon
            .refuses(&format!("DELETE /api/spammer/1?auth={token}"), Value::Null, 401, "unauthorized")
            .await;
    }
    daemon.call(&format!("DELETE /api/spammer/1?auth={good}")).await;
    assert_eq!(
        field_of_each(&daemon.get(&format!("audit-logs?auth={good}")).await["logs"], "user_email"),
        json!(["tester@example.org"])
    );
}

#[tokio::test]
async fn another_web_page_cannot_drive_it() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("--allow-host load.example.org --disable-tx-metrics --disable-audit-logs").await;
    for (headers, status) in [
        (&[("origin", "https://other.example")][..], 403),
        (&[("origin", "null")], 403),
        (&[("origin", "http://127.0.0.1:1")], 403),
        (&[("sec-fetch-site", "cross-site")], 403),
        (&[("host", "rebound.example"), ("origin", "http://rebound.example")], 403),
        (&[("origin", &daemon.url)], 200),
        (&[("host", "localhost:9"), ("origin", "http://localhost:9")], 200),
        (&[("host", "load.example.org"), ("origin", "https://load.example.org")], 200),
    ] {
        let request = daemon.request("POST /api/spammer-group", &json!({}));
        let request = headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
        assert_eq!(reply_to(request).await.status, status, "{headers:?}");
    }
    assert_eq!(daemon.get("spammers").await[0]["id"], 102);
    let page = daemon.request("GET /", &Value::Null).send().await.unwrap();
    assert_eq!(page.headers()["x-frame-options"], "DENY");
    for call in ["GET /api/graphs/dashboard", "GET /api/audit-logs"] {
        daemon.refuses(call, Value::Null, 404, "no such route").await;
    }
}

#[tokio::test]
async fn routes_that_take_a_path_tell_nothing_of_other_files() {
    let env = DaemonEnv::new().await;
    std::fs::create_dir(env.path("open")).unwrap();
    let code = env.write("open/code.hex", "0x60016000f3");
    let secret = env.write("secret", "hushhush: [c0ffee");
    let key = env.write("key", "c0ffee");
    let listed = env.write("list.yaml", "- hushhush: c0ffee");
    std::os::unix::fs::symlink(&key, env.path("open/link")).unwrap();
    let daemon = env.daemon(&format!("--files-dir {}", env.path("open"))).await;
    let deploying = |path: &str| json!({ "scenario": "deploytx", "config": format!("{{total_count: 1, bytecodes_file: '{path}'}}") });
    daemon.ok("POST /api/spammer", deploying(&code)).await;
    for path in [&key, &env.path("open/../key"), &env.path("open/link"), &env.path("missing")] {
        daemon.refuses("POST /api/spammer", deploying(path), 400, "--files-dir").await;
    }
    for path in [&secret, &key, &listed] {
        for (call, body) in [
            ("POST /api/spammers/import", json!({ "input": path })),
            ("POST /api/spammers/import", json!({ "input": format!("- include: {path}") })),
            ("POST /api/plugins", json!({ "type": "local", "path": path })),
            ("POST /api/plugins", json!({ "type": "url", "path": format!("file://{path}") })),
        ] {
            let text = daemon.refuses(call, body, 400, "").await;
            assert!(!text.contains("hushhush"), "{call}: {text}");
            assert!(!text.contains("c0ffee"), "{call}: {text}");
        }
    }
}

#[tokio::test]
async fn beyond_loopback_it_wants_auth_unless_it_is_called_spamoor_daemon() {
    let env = DaemonEnv::new().await;
    env.spawn("--bind 0.0.0.0").fail(2, &["--enable-auth", "--allow-unauthenticated"]).await;
    assert!(env.spawn("").prints("Listening on ").await.starts_with("http://127.0.0.1:"));

    std::os::unix::fs::symlink(reprise_path(), env.path("spamoor-daemon")).unwrap();
    let mut command = Command::new(env.path("spamoor-daemon"));
    command.env("NO_PROXY", "127.0.0.1");
    let mut linked = env.spawn_as(command, "--debug=false --fulu-activation=0");
    assert!(linked.prints("Listening on ").await.starts_with("http://0.0.0.0:"));
    linked.logs("without auth", 1).await;
}
