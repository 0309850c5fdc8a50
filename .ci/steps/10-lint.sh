# shellcheck shell=bash
cargo fmt --all --check
git ls-files -z .ci '*.sh' | xargs -0 shellcheck
cargo clippy --workspace --all-targets --locked -- -D warnings
RUSTDOCFLAGS="-D warnings" cargo doc --workspace --lib --no-deps --locked
