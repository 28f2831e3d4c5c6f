# shellcheck shell=bash
# Set-up shared by the scripts. Each `need_*` installs what is missing, says so, and is quick otherwise.
# Source it from the repository's root.

TRUNK_VERSION=0.21.14
NEXTEST_VERSION=0.9.132
GETH_VERSION=v1.17.10
export CRYO_VERSION=0.3.2 KUBERNETES_VERSION=1.37

# Tools live outside the checkout, so that every clone shares them.
CACHE=${REPRISE_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/reprise}
TOOLS=$CACHE/tools
export CARGO_TARGET_DIR=${CARGO_TARGET_DIR:-$PWD/target}
export PATH=$TOOLS/bin:$PATH:${CARGO_HOME:-$HOME/.cargo}/bin:$PWD/node_modules/.bin

say() { printf '==> %s\n' "$*" >&2; }
die() { printf 'error: %s\n' "$*" >&2; exit 1; }
have() { command -v "$1" >/dev/null; }

# apt_install WAY_OUT PACKAGE...: installs Debian packages, or stops with WAY_OUT where there is no apt.
apt_install() {
  local way_out=$1 as_root=()
  shift
  have apt-get || die "$way_out"
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  say "Installing Debian packages: $*"
  "${as_root[@]}" apt-get update -qq || die "apt-get update failed. $way_out"
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" >/dev/null ||
    die "apt-get install failed. $way_out"
}

need_rust() {
  have cc || apt_install "Install a C compiler." build-essential
  have cargo || apt_install "Install Rust 1.95 or later with rustup." rustc-web cargo-web
}

need_linters() {
  if ! cargo fmt --version >/dev/null 2>&1 || ! cargo clippy --version >/dev/null 2>&1; then
    say "Installing rustfmt and clippy"
    rustup component add rustfmt clippy || apt_install "Install rustfmt and clippy." rustfmt-web rust-web-clippy
  fi
  have shellcheck || apt_install "Install shellcheck." shellcheck
}

need_node() {
  have npm || apt_install "Install Node.js 20.19 or later." nodejs npm
  node -e 'const [a, b] = process.versions.node.split(".").map(Number); process.exit(a * 100 + b >= 2019 ? 0 : 1)' ||
    die "Node.js $(node --version) is too old. Install 20.19 or later."
}

need_node_tools() {
  need_node
  cmp -s package-lock.json node_modules/.installed-lock && return
  say "Installing anvil, Hardhat, solc, Playwright's driver and the JavaScript linters into node_modules"
  npm ci --loglevel=error >&2
  cp package-lock.json node_modules/.installed-lock
}

# need_chromium PACKAGE: prefers the program of that Debian package, and installs it if there is no Chromium at all.
need_chromium() {
  local preferred=$1 name
  for name in "${REPRISE_CHROMIUM:-}" "$preferred" chromium chromium-browser google-chrome \
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"; do
    REPRISE_CHROMIUM=$(command -v "$name") && export REPRISE_CHROMIUM && return
  done
  apt_install "Install Chromium or Chrome, and name it in REPRISE_CHROMIUM." "$preferred" fonts-dejavu-core
  REPRISE_CHROMIUM=$(command -v "$preferred")
  export REPRISE_CHROMIUM
}

need_geth() {
  export REPRISE_GETH=$TOOLS/bin/geth
  "$REPRISE_GETH" version 2>/dev/null | grep -F "Version: ${GETH_VERSION#v}" >/dev/null && return
  have go || die "Install Go, which builds geth."
  say "Building geth $GETH_VERSION into $TOOLS"
  GOBIN=$TOOLS/bin go install -gcflags=all=-dwarf=false -ldflags='-s -w' "github.com/ethereum/go-ethereum/cmd/geth@$GETH_VERSION"
}

# need_python_package REQUIREMENT: installs it into a Python of our own, and names that in REPRISE_PYTHON.
need_python_package() {
  local home=$CACHE/python
  export REPRISE_PYTHON=$home/bin/python
  [ -e "$home/has $1" ] && return
  python3 -c 'import ensurepip' 2>/dev/null || apt_install "Install Python 3 with venv." python3-venv
  say "Installing $1 into $home"
  python3 -m venv "$home"
  "$REPRISE_PYTHON" -m pip install --quiet --disable-pip-version-check "$1"
  : >"$home/has $1"
}

# has_version BINARY VERSION
has_version() {
  local version
  read -r _ version _ < <("$1" --version 2>/dev/null) && [ "$version" = "$2" ]
}

# need_crate BINARY VERSION CARGO_INSTALL_ARGUMENT...
need_crate() {
  local binary=$1 version=$2
  shift 2
  has_version "$binary" "$version" && return
  say "Building $binary $version into $TOOLS (a few minutes, once)"
  env -u CARGO_TARGET_DIR cargo install --quiet --debug --force --root "$TOOLS" --version "$version" "$@"
}

# conda-forge has it ready to run. Without micromamba, it is built from source.
need_nextest() {
  has_version cargo-nextest "$NEXTEST_VERSION" && return
  if have micromamba; then
    say "Installing cargo-nextest $NEXTEST_VERSION from conda-forge into $TOOLS"
    mkdir -p "$TOOLS/bin"
    micromamba create --yes --quiet --prefix "$TOOLS/nextest" --override-channels --channel conda-forge \
      "cargo-nextest=$NEXTEST_VERSION" >&2 && ln -sf "$TOOLS/nextest/bin/cargo-nextest" "$TOOLS/bin/" && hash -r
  fi
  need_rust
  need_crate cargo-nextest "$NEXTEST_VERSION" --locked cargo-nextest
}

need_trunk() {
  need_crate trunk "$TRUNK_VERSION" --locked trunk
  need_crate wasm-bindgen "$(sed -n '/^name = "wasm-bindgen"$/{n;s/version = "\(.*\)"/\1/p;}' Cargo.lock)" \
    --bin wasm-bindgen wasm-bindgen-cli
}
