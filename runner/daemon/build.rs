//! Embeds the page, or advice on how to get one. The binary builds either way.
//!
//! An optimised build, such as that of `cargo install`, builds the page itself. Other builds are made too often for
//! that, and take the file that `scripts/build-page` has left. `REPRISE_PAGE` names a file to take instead.

use std::{
    env, fs, io,
    path::{Path, PathBuf},
};

use reprise_page_builder::{INPUTS, TARGET, build, target_library};

fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

fn is_optimised() -> bool {
    env::var("PROFILE").is_ok_and(|profile| profile == "release")
}

/// The text of the page, or advice on how to get one.
fn page(root: &Path, out: &Path) -> Result<String, String> {
    println!("cargo::rerun-if-env-changed=REPRISE_PAGE");
    let prebuilt = (!is_optimised()).then(|| root.join("dist/reprise-profiler.html"));
    if let Some(path) = env::var_os("REPRISE_PAGE").map(PathBuf::from).or(prebuilt) {
        watch(&path);
        return fs::read_to_string(path).map_err(|_| "Run `scripts/build-page`, and build again".into());
    }
    for input in INPUTS {
        watch(&root.join(input));
    }
    if !target_library().is_ok_and(|library| library.is_dir()) {
        return Err(format!("Run `rustup target add {TARGET}`, and install it again with --force"));
    }
    build(root, &out.join("page"))
        .map_err(|error| format!("Building it failed: {error:#}. `cargo install -vv --force` shows why"))
}

fn main() -> io::Result<()> {
    let folder = |variable| PathBuf::from(env::var_os(variable).unwrap_or_default());
    let root = folder("CARGO_MANIFEST_DIR").join("../..");
    let out = folder("OUT_DIR");
    let page = page(&root, &out);
    if page.is_err() && is_optimised() {
        // Watching a path that does not exist makes the next build try again.
        watch(&out.join("failed"));
    }
    fs::write(out.join("advice.txt"), page.as_ref().err().cloned().unwrap_or_default())?;
    fs::write(out.join("console.html"), page.unwrap_or_default())
}
