# shellcheck shell=bash
# Type-checks the programs and libraries for Windows and macOS. Nothing is linked or run.
targets=(x86_64-pc-windows-msvc aarch64-apple-darwin)
if command -v micromamba >/dev/null; then
  # conda-forge has both standard libraries for this version, and they need the compiler that built them.
  version=1.96.0 toolchain=$PWD/target/other-systems/toolchain
  libraries=("${targets[@]/#/rust-std-}")
  [ -x "$toolchain/bin/rustc" ] || micromamba create --quiet --yes --prefix "$toolchain" --channel conda-forge --no-deps \
    {rust,rust-std-"$(rustc --print host-tuple)"}=$version "${libraries[@]/%/=$version}"
  export RUSTC=$toolchain/bin/rustc
else
  rustup target add "${targets[@]}"
fi
for target in "${targets[@]}"; do
  # A type check needs none of the dependencies' C code, so its compiler and archiver only make empty files.
  env "CC_$target=$PWD/.ci/empty-output" "AR_$target=$PWD/.ci/empty-output" CARGO_TARGET_DIR=target/other-systems \
    cargo check --locked --target "$target" --package scorewire --package scorewire-sim
done
