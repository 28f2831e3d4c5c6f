# shellcheck shell=bash
# Gets a compiler for WebAssembly: rustup's target if it can be had, else Debian's Rust with a standard
# library built from its source. Source it after setup.sh.

WASM=wasm32-unknown-unknown
DEBIAN_RUST=(rustc-web cargo-web rust-web-src rust-web-clippy lld-22)

# Sets this shell up to build for WebAssembly. Call it in a subshell if native builds follow.
use_wasm_compiler() {
  # A folder of its own, or two compilers would rebuild each other's macros.
  export CARGO_TARGET_DIR=$CARGO_TARGET_DIR/page
  [ -d "$(rustc --print target-libdir --target $WASM)" ] && return
  if ! dpkg -s "${DEBIAN_RUST[@]}" >/dev/null 2>&1; then
    say "Adding Rust's $WASM target"
    have rustup && RUSTUP_MAX_RETRIES=0 RUSTUP_DOWNLOAD_TIMEOUT=20 rustup target add $WASM 2>/dev/null && return
    say "rustup cannot add it, so Debian's Rust builds the page"
    apt_install "Run \`rustup target add $WASM\` on a machine that is online." "${DEBIAN_RUST[@]}"
  fi
  use_debian_rust
}

use_debian_rust() {
  local home tool
  home=$CACHE/debian-rust-$(dpkg-query -W -f '${Version}' rustc-web | tr -c 'A-Za-z0-9.' -)
  mkdir -p "$home/bin"
  for tool in cargo rustc cargo-clippy clippy-driver; do ln -sf "/usr/bin/$tool" "$home/bin/$tool"; done
  export PATH=$home/bin:$PATH RUSTC=$home/bin/rustc CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_LINKER=wasm-ld-22
  [ -d "$home/sysroot" ] || build_sysroot "$home"
  export CARGO_TARGET_WASM32_UNKNOWN_UNKNOWN_RUSTFLAGS="--sysroot=$home/sysroot"
}

build_sysroot() {
  local home=$1 work=$1/work
  say "Building Rust's standard library for WebAssembly into $home (a minute or two, once)"
  rm -rf "$work"
  mkdir -p "$work/src" "$work/sysroot/lib/rustlib/$WASM/lib"
  printf '[package]\nname = "empty"\nedition = "2024"\n[profile.release]\npanic = "abort"\n[workspace]\n' >"$work/Cargo.toml"
  : >"$work/src/lib.rs"
  (cd "$work" && CARGO_TARGET_DIR=target RUSTC_BOOTSTRAP=1 RUSTFLAGS="-Zforce-unstable-if-unmarked -Cembed-bitcode=yes" \
    cargo build --quiet --release -Zbuild-std=std,panic_abort,test --target $WASM)
  find "$work/target/$WASM" \( -name '*.rlib' -o -name '*.rmeta' \) ! -name 'libempty*' \
    -exec cp {} "$work/sysroot/lib/rustlib/$WASM/lib" \;
  mv "$work/sysroot" "$home/sysroot"
  rm -rf "$work"
}
