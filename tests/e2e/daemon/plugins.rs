//! Loading, replacing and restoring plugins through the API.

use std::{fs, sync::Arc};

use axum::{Router, routing::get};

use super::*;
use crate::runner::support::{serve, spawn};

/// Writes and packs the plugin `name`, whose scenario of that name sends `gwei`. Gives its folder.
async fn write_plugin(env: &DaemonEnv, name: &str, gwei: u8) -> String {
    let next =
        format!("next: (context) => ({{ to: context.wallet(0), value: {gwei}000000000n, gas: 21000 }})");
    let scenarios = format!("[{{ name: '{name}', defaults: {{ throughput: 2, max_wallets: 1 }}, {next} }}]");
    fs::create_dir_all(env.path(name)).unwrap();
    let source = format!(
        "export const PluginDescriptor = {{ name: '{name}', categories: [{{ name: 'C', scenarios: {scenarios} }}] }};"
    );
    env.write(&format!("{name}/plugin.js"), &source);
    spawn(&format!("plugin pack {0} --out {0}.tar.gz", env.path(name)), &[]).succeed().await;
    env.path(name)
}

fn local(path: &str) -> Value {
    json!({ "type": "local", "path": path })
}

#[tokio::test]
async fn a_plugin_in_use_can_only_be_replaced_and_its_old_version_lasts_as_long_as_its_spammers() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let folder = write_plugin(&env, "mine", 1).await;
    assert_eq!(
        daemon.ok("POST /api/plugins", local(&folder)).await,
        json!({ "name": "mine", "scenarios": ["mine"] })
    );
    assert!(daemon.get("scenarios").await.to_string().contains(r#""plugin":"mine""#));
    daemon.create_running("mine", "").await;
    env.wait_for_transfers(1, 1).await;
    for call in ["DELETE /api/plugins/mine", "POST /api/plugins/mine/reload"] {
        daemon.refuses(call, Value::Null, 400, "in use").await;
    }

    daemon.ok("POST /api/plugins", local(&write_plugin(&env, "mine", 2).await)).await;
    let both = daemon.get("plugins").await;
    assert_eq!(field_of_each(&both, "deprecated"), json!([false, true]));
    assert_eq!(field_of_each(&both, "running_count"), json!([0, 1]));
    let so_far = env.transfer_count(1).await;
    env.wait_for_transfers(1, so_far + 2).await;
    daemon.call("POST /api/spammer/100/pause").await;
    eventually("one version", async || {
        (field_of_each(&daemon.get("plugins").await, "deprecated") == json!([false])).then_some(())
    })
    .await;

    write_plugin(&env, "mine", 3).await;
    daemon.call("POST /api/plugins/mine/reload").await;
    env.write("mine/plugin.js", "export const = ;");
    daemon.refuses("POST /api/plugins/mine/reload", Value::Null, 400, "plugin.js:1").await;
    daemon.call("POST /api/spammer/100/start").await;
    env.wait_for_transfers(3, 1).await;
    daemon.call("POST /api/spammer/100/pause").await;
    daemon.call("DELETE /api/plugins/mine").await;
    daemon.refuses("GET /api/plugins/mine", Value::Null, 404, "no plugin").await;
    daemon.call("POST /api/spammer/100/start").await;
    daemon.wait_for_status(100, FAILED).await;
}

#[tokio::test]
async fn archives_are_restored_from_the_database_and_folders_from_their_path() {
    let env = DaemonEnv::new().await;
    for name in ["fetched", "filed", "uploaded", "folder"] {
        write_plugin(&env, name, 1).await;
    }
    let archive = Arc::new(env.path("fetched.tar.gz"));
    let url =
        serve(Router::new().route("/p.tar.gz", get(async move || fs::read(&*archive).unwrap_or_default())))
            .await
            + "/p.tar.gz";
    let daemon = env.daemon(&format!("--plugin {}", env.path("folder"))).await;
    daemon.ok("POST /api/plugins", json!({ "type": "url", "path": format!("{url}?token=hushhush") })).await;
    daemon.ok("POST /api/plugins", local(&env.path("filed.tar.gz"))).await;
    let head = "--B\r\nContent-Disposition: form-data; name=\"type\"\r\n\r\nupload\r\n\
        --B\r\nContent-Disposition: form-data; name=\"file\"; filename=\"u.tar.gz\"\r\n\r\n";
    let form = [head.as_bytes(), &fs::read(env.path("uploaded.tar.gz")).unwrap(), b"\r\n--B--\r\n"].concat();
    let upload = daemon
        .request("POST /api/plugins", &Value::Null)
        .header("content-type", "multipart/form-data; boundary=B");
    assert_eq!(reply_to(upload.body(form)).await.status, 200);
    daemon.call("POST /api/plugins/fetched/reload").await;
    daemon
        .refuses(
            "POST /api/plugins/uploaded/reload",
            Value::Null,
            400,
            "only a plugin from a URL or a folder",
        )
        .await;
    daemon.kill().await;

    for name in ["fetched", "filed", "uploaded"] {
        fs::remove_file(env.path(&format!("{name}.tar.gz"))).unwrap();
    }
    env.write("folder/plugin.js", "throw new Error('broken since');");
    let daemon = env.daemon("--disable-plugin-api").await;
    for (name, kind, path) in [
        ("fetched", "url", url),
        ("filed", "file", env.path("filed.tar.gz")),
        ("uploaded", "upload", "u.tar.gz".into()),
    ] {
        let plugin = daemon.get(&format!("plugins/{name}")).await;
        assert_eq!(plugin["source_type"], kind);
        assert_eq!(plugin["source_path"], path);
        assert_eq!(plugin["scenarios"][0], name);
    }
    let broken = daemon.get("plugins/folder").await;
    assert!(
        broken["is_loaded"] == false && broken["load_error"].as_str().unwrap().contains("broken since"),
        "{broken}"
    );
    daemon.create_running("uploaded", "total_count: 2").await;
    env.wait_for_transfers(1, 2).await;
    for (call, status) in [
        ("POST /api/plugins", 405),
        ("DELETE /api/plugins/filed", 405),
        ("POST /api/plugins/fetched/reload", 404),
    ] {
        daemon.refuses(call, Value::Null, status, "").await;
    }
}
