# shellcheck shell=bash
# What the releases promised: the Rust API, the JavaScript declarations, the flags and the metrics.
version=0.51.0
if [ "$(cargo semver-checks --version 2>/dev/null)" != "cargo-semver-checks $version" ]; then
  # Unoptimised, it builds in a fraction of the time and still checks these crates in seconds.
  CARGO_PROFILE_DEV_DEBUG=false cargo install --locked --debug cargo-semver-checks@$version
fi
releases/compare.sh "${CARGO_TARGET_DIR:-target}/release"
