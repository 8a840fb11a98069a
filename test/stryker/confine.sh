#!/usr/bin/env bash
# Runs a command that can change nothing outside coverage/stryker/, and can see no other process.
# Mutated file code runs as root, and it does reach other files: one mutation copies an ACL onto /dev/null.
set -euo pipefail
if [[ $$ != 1 ]]; then exec unshare --mount --pid --fork --kill-child --mount-proc bash "$0" "$@"; fi

own=$PWD/coverage/stryker
rm -rf "$own/tmp"
# Tests that time out leave files with Latin-1 names there, and Biome stops when it meets one.
trap 'rm -rf "$own/tmp"' EXIT
caches=(node_modules/.vite test/stryker/node_modules/.vite-temp)
mkdir -p "$own/tmp" "${caches[@]}"
mount --bind "$own" "$own"
findmnt --list --noheadings --output TARGET | sort -u | while read -r target; do
  [[ $target == "$own" ]] || mount -o remount,bind,ro "$target"
done
for cache in "${caches[@]}"; do mount -t tmpfs tmpfs "$cache"; done
# The descriptors that were opened before would still lead to the writable mounts.
TMPDIR=$own/tmp "$@" </dev/null 2>&1 | cat
