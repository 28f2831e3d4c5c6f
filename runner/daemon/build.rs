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

fn page(root: &Path, out: &Path) -> Result<String, String> {
    println!("cargo::rerun-if-env-changed=REPRISE_PAGE");
    let is_optimised = env::var("PROFILE").is_ok_and(|profile| profile == "release");
    let built = (!is_optimised).then(|| root.join("dist/reprise-profiler.html"));
    if let Some(path) = env::var_os("REPRISE_PAGE").map(PathBuf::from).or(built) {
        watch(&path);
        return fs::read_to_string(path).map_err(|_| "Run `scripts/build-page`, and build again".into());
    }
    let library = target_library().unwrap_or_default();
    INPUTS.iter().map(|input| root.join(input)).chain([library.clone()]).for_each(|path| watch(&path));
    if !library.is_dir() {
        return Err(format!("Run `rustup target add {TARGET}`, and install it again with --force"));
    }
    build(root, &out.join("page")).map_err(|error| {
        // A path that does not exist has this tried again.
        watch(&out.join("failed"));
        format!("Building it failed: {error:#}. `cargo install -vv --force` shows why")
    })
}

fn main() -> io::Result<()> {
    let [here, out] =
        ["CARGO_MANIFEST_DIR", "OUT_DIR"].map(|name| PathBuf::from(env::var_os(name).unwrap_or_default()));
    let page = page(&here.join("../.."), &out);
    fs::write(out.join("way-out.txt"), page.as_ref().err().cloned().unwrap_or_default())?;
    fs::write(out.join("console.html"), page.unwrap_or_default())
}
