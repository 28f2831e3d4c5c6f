//! Puts the style sheets, the script and the WebAssembly module into `index.html`.

use std::{fs, io::Write, path::Path};

use anyhow::{Result, ensure};
use base64::{Engine, engine::general_purpose::STANDARD};
use flate2::{Compression, write::GzEncoder};
use sha2::{Digest, Sha256};

/// The digits of [`base85`] are the ASCII characters from this one on.
const FIRST_DIGIT: u8 = b'#';
/// This character is not a digit, since it could end the script element that holds the digits.
const SKIPPED_DIGIT: u8 = b'<';
const BASE: u32 = 85;
const BYTES_PER_WORD: usize = 4;
const DIGITS_PER_WORD: u32 = 5;

/// Returns the whole page. `glue` is the JavaScript that wasm-bindgen has written for `module`.
pub(crate) fn page(root: &Path, glue: &str, module: &[u8]) -> Result<String> {
    ensure!(can_be_inlined(glue), "wasm-bindgen's output has a form that cannot be inlined");
    let compressed = gzip(module)?;
    let script = start_script(glue, compressed.len());
    let policy = content_security_policy(&script);
    let digits = base85(&compressed);

    let policy_and_title =
        format!(r#"<meta http-equiv="Content-Security-Policy" content="{policy}" /><title>"#);
    let scripts_and_end = format!(
        r#"<script id="wasm" type="text/plain">{digits}</script><script type="module">{script}</script></body>"#
    );
    let html = index_with_styles(root)?;
    let html = html.replacen("<title>", &policy_and_title, 1);
    Ok(html.replacen("</body>", &scripts_and_end, 1))
}

fn can_be_inlined(glue: &str) -> bool {
    let ends_script_element = glue.contains("</script");
    let imports_files = glue.lines().any(|line| line.starts_with("import "));
    let has_init_function = glue.contains("function __wbg_init(");
    has_init_function && !ends_script_element && !imports_files
}

fn gzip(bytes: &[u8]) -> Result<Vec<u8>> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(bytes)?;
    Ok(encoder.finish()?)
}

/// Returns the page's only script: the glue, and then code that undoes [`base85`] and [`gzip`] and starts the module.
fn start_script(glue: &str, compressed_bytes: usize) -> String {
    format!(
        r#"{glue}
const digits = new TextEncoder().encode(document.getElementById("wasm").textContent);
const words = new DataView(new ArrayBuffer((digits.length / 5) * 4));
for (let word = 0; word * 5 < digits.length; word++) {{
  let value = 0;
  for (let at = word * 5; at < word * 5 + 5; at++) value = value * 85 + digits[at] - {FIRST_DIGIT} - Number(digits[at] > {SKIPPED_DIGIT});
  words.setUint32(word * 4, value);
}}
const packed = new Uint8Array(words.buffer, 0, {compressed_bytes});
const unpacked = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
await __wbg_init({{ module_or_path: await new Response(unpacked).arrayBuffer() }});
"#
    )
}

/// With this policy, the browser itself guarantees that the page loads no file and runs no script but `script`.
fn content_security_policy(script: &str) -> String {
    let hash = STANDARD.encode(Sha256::digest(script));
    format!(
        "default-src 'none'; script-src 'sha256-{hash}' 'wasm-unsafe-eval'; style-src 'unsafe-inline'; \
         img-src data:; connect-src http: https:"
    )
}

/// Encodes four bytes as five characters, which is 6 % shorter than base64. The last word is padded with zeros.
fn base85(bytes: &[u8]) -> String {
    let mut text = String::new();
    for chunk in bytes.chunks(BYTES_PER_WORD) {
        let mut padded = [0; BYTES_PER_WORD];
        padded[..chunk.len()].copy_from_slice(chunk);
        let word = u32::from_be_bytes(padded);
        for place in (0..DIGITS_PER_WORD).rev() {
            let value = word / BASE.pow(place) % BASE;
            let mut digit = FIRST_DIGIT + value as u8;
            if digit >= SKIPPED_DIGIT {
                digit += 1;
            }
            text.push(char::from(digit));
        }
    }
    text
}

/// Reads `index.html`. Of the links that are meant for Trunk, it replaces those to style sheets with their content,
/// and drops the others.
fn index_with_styles(root: &Path) -> Result<String> {
    let index = fs::read_to_string(root.join("index.html"))?;
    let mut html = String::new();
    for line in index.split_inclusive('\n') {
        if !line.contains("<link data-trunk") {
            html += line;
        } else if let Some(path) = link_target(line).filter(|path| path.ends_with(".css")) {
            let styles = fs::read_to_string(root.join(path))?;
            html += &format!("<style>{styles}</style>\n");
        }
    }
    Ok(html)
}

/// Returns the value of the `href` attribute in `line`.
fn link_target(line: &str) -> Option<&str> {
    let (_, from_value) = line.split_once("href=\"")?;
    from_value.split('"').next()
}
