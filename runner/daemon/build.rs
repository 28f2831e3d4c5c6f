//! Embeds the page that `scripts/build-page` made, if there is one. Cargo alone builds without it.

use std::{env, fs, io, path::Path};

const PAGE: &str = "../../dist/reprise-profiler.html";

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed={PAGE}");
    fs::write(
        Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join("console.html"),
        fs::read(PAGE).unwrap_or_default(),
    )
}
