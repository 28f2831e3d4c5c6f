//! Builds the page into one HTML file that works from disk. It needs cargo and Rust's WebAssembly target, and no more.
//!
//! ```text
//! profiler-web ──cargo──► wasm ──wasm-bindgen──► module and glue ──► inlined in index.html
//! ```

use std::{
    env,
    ffi::OsString,
    fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, ensure};
use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::GzEncoder};
use sha2::{Digest, Sha256};
use wasm_bindgen_cli_support::Bindgen;

/// Rust's name for it.
pub const TARGET: &str = "wasm32-unknown-unknown";
/// What the page is made of, from the root of the repository.
pub const INPUTS: [&str; 6] =
    ["Cargo.toml", "Cargo.lock", "index.html", "shared", "profiler-web", "examples/mainnet"];
const PACKAGE: &str = "reprise-profiler-web";
/// With it, serde_json finds the ends of strings 16 bytes at a time. Every browser that has the page's CSS has it.
const SIMD: &str = "target.wasm32-unknown-unknown.rustflags=['-Ctarget-feature=+simd128']";
/// What an outer cargo sets for native code.
const NATIVE: [&str; 5] = [
    "CARGO_ENCODED_RUSTFLAGS",
    "RUSTFLAGS",
    "RUSTC_WORKSPACE_WRAPPER",
    "CARGO_BUILD_TARGET",
    "CARGO_TARGET_DIR",
];
/// The digits of [`base85`] are the characters from the first on, without the one that could end a script element.
const FIRST_DIGIT: u8 = b'#';
const SKIPPED_DIGIT: u8 = b'<';

fn tool(variable: &str, name: &str) -> Command {
    Command::new(env::var_os(variable).unwrap_or_else(|| OsString::from(name)))
}

fn run(command: &mut Command) -> Result<()> {
    let name = command.get_program().to_string_lossy().into_owned();
    let status = command.status().with_context(|| format!("{name} does not start"))?;
    ensure!(status.success(), "{name} has failed, with {status}");
    Ok(())
}

/// Where the standard library of [`TARGET`] is, or would be.
///
/// # Errors
/// If rustc does not start.
pub fn target_library() -> Result<PathBuf> {
    let output = tool("RUSTC", "rustc").args(["--print", "target-libdir", "--target", TARGET]).output()?;
    Ok(String::from_utf8(output.stdout)?.trim().into())
}

/// The page of the repository at `root`, built in the folder `work`.
///
/// # Errors
/// If a tool fails, or writes what cannot be inlined.
pub fn build(root: &Path, work: &Path) -> Result<String> {
    let mut cargo = tool("CARGO", "cargo");
    for name in NATIVE {
        cargo.env_remove(name);
    }
    cargo.args([
        "build",
        "--locked",
        "--package",
        PACKAGE,
        "--profile",
        "web",
        "--target",
        TARGET,
        "--config",
        SIMD,
    ]);
    run(cargo.arg("--manifest-path").arg(root.join("Cargo.toml")).arg("--target-dir").arg(work))?;

    let bound = work.join("bound");
    let mut bindgen = Bindgen::new();
    bindgen
        .input_path(work.join(TARGET).join("web").join(PACKAGE).with_extension("wasm"))
        .out_name("page")
        .web(true)?;
    bindgen.typescript(false).remove_name_section(true).remove_producers_section(true).generate(&bound)?;
    inline(root, &fs::read_to_string(bound.join("page.js"))?, &fs::read(bound.join("page_bg.wasm"))?)
}

fn inline(root: &Path, glue: &str, module: &[u8]) -> Result<String> {
    let is_plain = !glue.contains("</script") && glue.lines().all(|line| !line.starts_with("import "));
    ensure!(
        is_plain && glue.contains("function __wbg_init("),
        "wasm-bindgen's output has a form that cannot be inlined"
    );
    let mut packer = GzEncoder::new(Vec::new(), Compression::best());
    packer.write_all(module)?;
    let packed = packer.finish()?;
    let packed_bytes = packed.len();
    let script = format!(
        r#"{glue}
const digits = new TextEncoder().encode(document.getElementById("wasm").textContent);
const words = new DataView(new ArrayBuffer((digits.length / 5) * 4));
for (let word = 0; word * 5 < digits.length; word++) {{
  let value = 0;
  for (let at = word * 5; at < word * 5 + 5; at++) value = value * 85 + digits[at] - {FIRST_DIGIT} - Number(digits[at] > {SKIPPED_DIGIT});
  words.setUint32(word * 4, value);
}}
const packed = new Uint8Array(words.buffer, 0, {packed_bytes});
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
await __wbg_init({{ module_or_path: await new Response(unpacked).arrayBuffer() }});
"#
    );
    let packed = base85(&packed);
    let hash = STANDARD.encode(Sha256::digest(&script));
    // The browser itself then guarantees that the file loads nothing and runs no other script.
    let policy = format!(
        "default-src 'none'; script-src 'sha256-{hash}' 'wasm-unsafe-eval'; style-src 'unsafe-inline'; img-src data:; connect-src http: https:"
    );
    let html = with_styles(root)?.replacen(
        "<title>",
        &format!(r#"<meta http-equiv="Content-Security-Policy" content="{policy}" /><title>"#),
        1,
    );
    let scripts = format!(
        r#"<script id="wasm" type="text/plain">{packed}</script><script type="module">{script}</script></body>"#
    );
    Ok(html.replacen("</body>", &scripts, 1))
}

/// Five characters for four bytes, which is 6 % shorter than base64. The last group is filled up with zeros.
fn base85(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.chunks(4) {
        let mut word = [0; 4];
        word[..chunk.len()].copy_from_slice(chunk);
        for place in (0..5).rev() {
            let digit = FIRST_DIGIT + (u32::from_be_bytes(word) / 85_u32.pow(place) % 85) as u8;
            text.push(char::from(digit + u8::from(digit >= SKIPPED_DIGIT)));
        }
    }
    text
}

/// `index.html`, with its style sheets in place of the links that are for Trunk.
fn with_styles(root: &Path) -> Result<String> {
    let mut html = String::new();
    for line in fs::read_to_string(root.join("index.html"))?.split_inclusive('\n') {
        let path = line.split("href=\"").nth(1).and_then(|rest| rest.split('"').next()).unwrap_or_default();
        match (line.contains("<link data-trunk"), path.ends_with(".css")) {
            (true, true) => html += &format!("<style>{}</style>\n", fs::read_to_string(root.join(path))?),
            (true, false) => {}
            (false, _) => html += line,
        }
    }
    Ok(html)
}
