#!/usr/bin/env bash
# Builds the core into wasm/. The output depends only on the sources and on toolchain.sh's versions.
set -euo pipefail
cd "$(dirname "$0")"
toolchain=$(./toolchain.sh)
eval "$toolchain"

flags=(
  --sysroot "$KEYBRAID_WASM_SYSROOT"
  -Zunstable-options -Cpanic=immediate-abort
  -Ctarget-feature=+simd128,-reference-types
  -Clink-arg=-zstack-size=262144
  --cfg 'sha2_backend_soft="compact"'
  --cfg 'aes_backend_soft="compact"'
)
CARGO_ENCODED_RUSTFLAGS=$(IFS=$'\x1f' && echo "${flags[*]}") RUSTC_BOOTSTRAP=1 \
  wasm-pack --quiet build --mode no-install --release --target web --no-pack --out-dir target/pack --out-name core \
  -- --locked

# The exports take only numbers, so the binding needs the module and its types but not the glue.
cp target/pack/core_bg.wasm ../wasm/core.wasm
cp target/pack/core_bg.wasm.d.ts ../wasm/core.d.ts
