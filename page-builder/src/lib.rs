//! Builds the page into one HTML file that works from disk. It needs only cargo and Rust's WebAssembly target.
//!
//! ```text
//! profiler-web ──cargo──► wasm ──wasm-bindgen──► module and glue ──► inlined in index.html
//! ```

mod inline;

use std::{
    env,
    ffi::OsString,
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use wasm_bindgen_cli_support::Bindgen;

/// The Rust target that the page is compiled for.
pub const TARGET: &str = "wasm32-unknown-unknown";
/// The files and folders that the page is built from, relative to the root of the repository.
pub const INPUTS: [&str; 6] =
    ["Cargo.toml", "Cargo.lock", "index.html", "shared", "profiler-web", "examples/mainnet"];
const PACKAGE: &str = "reprise-profiler-web";
/// The cargo profile that the page is compiled with.
const PROFILE: &str = "web";
/// Switches on SIMD, with which serde_json finds the ends of strings 16 bytes at a time. Every browser that supports
/// the page's CSS supports SIMD too.
const SIMD_CONFIG: &str = "target.wasm32-unknown-unknown.rustflags=['-Ctarget-feature=+simd128']";
/// The variables that an outer cargo sets for native code. They must not reach the build of the page.
const NATIVE_BUILD_VARIABLES: [&str; 5] = [
    "CARGO_ENCODED_RUSTFLAGS",
    "RUSTFLAGS",
    "RUSTC_WORKSPACE_WRAPPER",
    "CARGO_BUILD_TARGET",
    "CARGO_TARGET_DIR",
];

/// Returns a command for the program that the environment variable names, or else for `name`.
fn tool(variable: &str, name: &str) -> Command {
    Command::new(env::var_os(variable).unwrap_or_else(|| OsString::from(name)))
}

fn run(command: &mut Command) -> Result<()> {
    let name = command.get_program().to_string_lossy().into_owned();
    let status = command.status().with_context(|| format!("{name} cannot be started"))?;
    ensure!(status.success(), "{name} failed with {status}");
    Ok(())
}

/// Returns the folder of the standard library for [`TARGET`]. It does not exist if that target is not installed.
///
/// # Errors
/// Fails if rustc cannot be started.
pub fn target_library() -> Result<PathBuf> {
    let output = tool("RUSTC", "rustc").args(["--print", "target-libdir", "--target", TARGET]).output()?;
    Ok(String::from_utf8(output.stdout)?.trim().into())
}

/// Builds the page of the repository at `root` in `build_folder`, and returns its HTML.
///
/// # Errors
/// Fails if cargo or wasm-bindgen fails, or if their output cannot be inlined.
pub fn build(root: &Path, build_folder: &Path) -> Result<String> {
    let compiled = compile(root, build_folder)?;
    let bindings_folder = build_folder.join("bound");
    generate_bindings(&compiled, &bindings_folder)?;
    let glue = fs::read_to_string(bindings_folder.join("page.js"))?;
    let module = fs::read(bindings_folder.join("page_bg.wasm"))?;
    inline::page(root, &glue, &module)
}

/// Compiles the page to WebAssembly, and returns the path of the module.
fn compile(root: &Path, build_folder: &Path) -> Result<PathBuf> {
    let mut cargo = tool("CARGO", "cargo");
    for name in NATIVE_BUILD_VARIABLES {
        cargo.env_remove(name);
    }
    cargo.args(["build", "--locked"]);
    cargo.args(["--package", PACKAGE]);
    cargo.args(["--profile", PROFILE]);
    cargo.args(["--target", TARGET]);
    cargo.args(["--config", SIMD_CONFIG]);
    cargo.arg("--manifest-path").arg(root.join("Cargo.toml"));
    cargo.arg("--target-dir").arg(build_folder);
    run(&mut cargo)?;
    Ok(build_folder.join(TARGET).join(PROFILE).join(PACKAGE).with_extension("wasm"))
}

/// Has wasm-bindgen write `page.js` and `page_bg.wasm` into `out_folder`.
fn generate_bindings(module: &Path, out_folder: &Path) -> Result<()> {
    let mut bindgen = Bindgen::new();
    bindgen.input_path(module);
    bindgen.out_name("page");
    bindgen.web(true)?;
    bindgen.typescript(false);
    bindgen.remove_name_section(true);
    bindgen.remove_producers_section(true);
    bindgen.generate(out_folder)
}
