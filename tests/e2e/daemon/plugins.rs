use std::{fs, sync::Arc};

use axum::{Router, routing::get};

use super::*;
use crate::runner::support::{serve, spawn};

/// Writes and packs the plugin `name`, whose scenario of that name sends `gwei`. Gives its folder.
async fn write_plugin(site: &Site, name: &str, gwei: u8) -> String {
    let next =
        format!("next: (context) => ({{ to: context.wallet(0), value: {gwei}000000000n, gas: 21000 }})");
    let scenarios = format!("[{{ name: '{name}', defaults: {{ throughput: 2, max_wallets: 1 }}, {next} }}]");
    fs::create_dir_all(site.path(name)).unwrap();
    let source = format!(
        "export const PluginDescriptor = {{ name: '{name}', categories: [{{ name: 'C', scenarios: {scenarios} }}] }};"
    );
    site.write(&format!("{name}/plugin.js"), &source);
    spawn(&format!("plugin pack {0} --out {0}.tar.gz", site.path(name)), &[]).succeed().await;
    site.path(name)
}

fn local(path: &str) -> Value {
    json!({ "type": "local", "path": path })
}

#[tokio::test]
async fn a_plugin_in_use_can_only_be_replaced_and_its_old_version_lasts_as_long_as_its_spammers() {
    let site = Site::new().await;
    let daemon = site.daemon("").await;
    let folder = write_plugin(&site, "mine", 1).await;
    assert_eq!(
        daemon.ok("POST /api/plugins", local(&folder)).await,
        json!({ "name": "mine", "scenarios": ["mine"] })
    );
    assert!(daemon.get("scenarios").await.to_string().contains(r#""plugin":"mine""#));
    daemon.create("mine", "", true).await;
    site.carries(1, 1).await;
    for call in ["DELETE /api/plugins/mine", "POST /api/plugins/mine/reload"] {
        daemon.refuses(call, Value::Null, 400, "in use").await;
    }

    daemon.ok("POST /api/plugins", local(&write_plugin(&site, "mine", 2).await)).await;
    let both = daemon.get("plugins").await;
    assert_eq!(
        [each(&both, "deprecated"), each(&both, "running_count")],
        [json!([false, true]), json!([0, 1])]
    );
    site.carries(1, site.carries(1, 0).await + 2).await;
    daemon.call("POST /api/spammer/100/pause").await;
    eventually("one version", async || {
        (each(&daemon.get("plugins").await, "deprecated") == json!([false])).then_some(())
    })
    .await;

    write_plugin(&site, "mine", 3).await;
    daemon.call("POST /api/plugins/mine/reload").await;
    site.write("mine/plugin.js", "export const = ;");
    daemon.refuses("POST /api/plugins/mine/reload", Value::Null, 400, "plugin.js:1").await;
    daemon.call("POST /api/spammer/100/start").await;
    site.carries(3, 1).await;
    daemon.call("POST /api/spammer/100/pause").await;
    daemon.call("DELETE /api/plugins/mine").await;
    daemon.refuses("GET /api/plugins/mine", Value::Null, 404, "no plugin").await;
    daemon.call("POST /api/spammer/100/start").await;
    daemon.reaches(100, FAILED).await;
}

#[tokio::test]
async fn archives_are_restored_from_the_database_and_folders_from_their_path() {
    let site = Site::new().await;
    for name in ["fetched", "filed", "uploaded", "folder"] {
        write_plugin(&site, name, 1).await;
    }
    let archive = Arc::new(site.path("fetched.tar.gz"));
    let url =
        serve(Router::new().route("/p.tar.gz", get(async move || fs::read(&*archive).unwrap_or_default())))
            .await
            + "/p.tar.gz";
    let daemon = site.daemon(&format!("--plugin {}", site.path("folder"))).await;
    daemon.ok("POST /api/plugins", json!({ "type": "url", "path": format!("{url}?token=hushhush") })).await;
    daemon.ok("POST /api/plugins", local(&site.path("filed.tar.gz"))).await;
    let head = "--B\r\nContent-Disposition: form-data; name=\"type\"\r\n\r\nupload\r\n\
        --B\r\nContent-Disposition: form-data; name=\"file\"; filename=\"u.tar.gz\"\r\n\r\n";
    let form = [head.as_bytes(), &fs::read(site.path("uploaded.tar.gz")).unwrap(), b"\r\n--B--\r\n"].concat();
    let upload = daemon
        .request("POST /api/plugins", &Value::Null)
        .header("content-type", "multipart/form-data; boundary=B");
    assert_eq!(answer(upload.body(form)).await.0, 200);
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

    ["fetched", "filed", "uploaded"]
        .iter()
        .for_each(|name| fs::remove_file(site.path(&format!("{name}.tar.gz"))).unwrap());
    site.write("folder/plugin.js", "throw new Error('broken since');");
    let daemon = site.daemon("--disable-plugin-api").await;
    for (name, kind, path) in [
        ("fetched", "url", url),
        ("filed", "file", site.path("filed.tar.gz")),
        ("uploaded", "upload", "u.tar.gz".into()),
    ] {
        let own = daemon.get(&format!("plugins/{name}")).await;
        assert_eq!([&own["source_type"], &own["source_path"], &own["scenarios"][0]], [kind, &path, name]);
    }
    let broken = daemon.get("plugins/folder").await;
    assert!(
        broken["is_loaded"] == false && broken["load_error"].as_str().unwrap().contains("broken since"),
        "{broken}"
    );
    daemon.create("uploaded", "total_count: 2", true).await;
    site.carries(1, 2).await;
    for (call, status) in [
        ("POST /api/plugins", 405),
        ("DELETE /api/plugins/filed", 405),
        ("POST /api/plugins/fetched/reload", 404),
    ] {
        daemon.refuses(call, Value::Null, status, "").await;
    }
}
