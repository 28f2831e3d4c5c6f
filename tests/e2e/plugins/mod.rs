//! Plugins, loaded and run as a user does it.

mod api;
mod hooks;
mod isolation;
mod tools;

use std::{fs, path::Path};

use reprise_tests::devnet::Devnet;
use tempfile::TempDir;

use crate::runner::support::{Finished, Running, spawn, start_via};

const EXAMPLES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/plugins");

/// A plugin's folder.
struct PluginDir {
    root: TempDir,
}

impl PluginDir {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self { root: TempDir::new().unwrap() };
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    /// A plugin with one scenario, `mine`, that has these `members`. The descriptor is on line 1, and `code` starts
    /// on line 2.
    fn of(members: &str, code: &str) -> Self {
        Self::with(&[("plugin.js", &source(members, code))])
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.root.path().join(name).parent().unwrap()).unwrap();
        fs::write(self.root.path().join(name), text).unwrap();
    }

    fn path(&self) -> std::path::Display<'_> {
        Path::display(self.root.path())
    }

    fn start(&self, node: &Devnet, arguments: &str) -> Running {
        start_via(node, &node.url, &format!("{arguments} --plugin {}", self.path()), &[])
    }
}

fn source(members: &str, code: &str) -> String {
    let descriptor = format!(
        "{{ name: 'test', categories: [{{ name: 'C', scenarios: [{{ name: 'mine', {members} }}] }}] }}"
    );
    format!("import * as api from 'reprise'; export const PluginDescriptor = {descriptor};\n{code}")
}

/// Runs a command that needs no node and must succeed.
async fn tool(arguments: &str) -> Finished {
    spawn(arguments, &[]).succeed().await
}

/// What a script logged after `RESULT `, as JSON.
fn logged_result(finished: &Finished) -> serde_json::Value {
    let line = finished.stderr.lines().find_map(|line| line.split_once("RESULT "));
    let (_, json) = line.unwrap_or_else(|| panic!("no result: {}", finished.stderr));
    serde_json::from_str(json).unwrap()
}
