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
struct Folder(TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    /// `code`, which starts on line 2, and a scenario `mine` with these members, all on line 1.
    fn of(members: &str, code: &str) -> Self {
        Self::with(&[("plugin.js", &source(members, code))])
    }

    fn write(&self, name: &str, text: &str) {
        fs::create_dir_all(self.0.path().join(name).parent().unwrap()).unwrap();
        fs::write(self.0.path().join(name), text).unwrap();
    }

    fn path(&self) -> std::path::Display<'_> {
        Path::display(self.0.path())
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

async fn tool(arguments: &str) -> Finished {
    spawn(arguments, &[]).succeed().await
}

/// What a script logged after `RESULT `, as JSON.
fn result(finished: &Finished) -> serde_json::Value {
    let line = finished.stderr.lines().find_map(|line| line.split_once("RESULT "));
    serde_json::from_str(line.unwrap_or_else(|| panic!("no result: {}", finished.stderr)).1).unwrap()
}
