//! Embeds the page, or the reason why there is none. The binary builds either way.
//!
//! An optimised build, as `cargo install` makes, builds the page itself. Other builds are made too often for that, and
//! take what `scripts/build-page` has left. `REPRISE_PAGE` names a file to take instead.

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

fn page(root: &Path, out: &Path) -> Result<String, String> {
    println!("cargo::rerun-if-env-changed=REPRISE_PAGE");
    let built = (!is_optimised()).then(|| root.join("dist/reprise-profiler.html"));
    if let Some(path) = env::var_os("REPRISE_PAGE").map(PathBuf::from).or(built) {
        watch(&path);
        return fs::read_to_string(path).map_err(|_| "Run `scripts/build-page`, and build again".into());
    }
    INPUTS.iter().for_each(|input| watch(&root.join(input)));
    if !target_library().is_ok_and(|library| library.is_dir()) {
        return Err(format!("Run `rustup target add {TARGET}`, and install it again with --force"));
    }
    build(root, &out.join("page"))
        .map_err(|error| format!("Building it failed: {error:#}. `cargo install -vv --force` shows why"))
}

fn main() -> io::Result<()> {
    let [here, out] =
        ["CARGO_MANIFEST_DIR", "OUT_DIR"].map(|name| PathBuf::from(env::var_os(name).unwrap_or_default()));
    let page = page(&here.join("../.."), &out);
    if page.is_err() && is_optimised() {
        // A path that does not exist has the next build try again.
        watch(&out.join("failed"));
    }
    fs::write(out.join("way-out.txt"), page.as_ref().err().cloned().unwrap_or_default())?;
    fs::write(out.join("console.html"), page.unwrap_or_default())
}
