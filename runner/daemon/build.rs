//! Embeds the page that `scripts/build-page` made, or a note in its place, so that cargo alone still builds.

use std::{env, fs, io, path::Path};

const PAGE: &str = "../../dist/reprise-profiler.html";
const NOTE: &str = "<!doctype html><title>Reprise</title><p>This build has no console: run <code>scripts/build-page</code>, \
    and build again. The <a href=\"/docs\">API</a> works without it.";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={PAGE}");
    let page = fs::read(PAGE).unwrap_or_else(|_| NOTE.into());
    fs::write(Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("console.html"), page)
}
