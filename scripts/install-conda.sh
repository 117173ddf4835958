#!/usr/bin/env bash
# Installs the named conda-forge packages, for programs that Debian lacks. Each gets a folder of its own in the clone,
# where lab/conda.ts finds it. With a+b, b goes into a's folder.
# Outside CI a package that cannot be had is only reported, and its tests are skipped.
set -euo pipefail
cd "$(dirname "$0")/.."

conda=$(command -v micromamba mamba conda | head -n 1 || true)
missing=()
for package in "$@"; do
  folder="$PWD/node_modules/.cache/conda-forge/$(cut -d+ -f1 <<<"${package/=/-}")"
  [ "$(cat "$folder/installed" 2>/dev/null)" != "$package" ] || continue
  rm -rf "$folder"
  [ -z "$conda" ] || echo "Installing $package" >&2
  if [ -n "$conda" ] && "$conda" create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge ${package//+/ } >&2; then
    echo "$package" >"$folder/installed"
  else
    rm -rf "$folder"
    missing+=("$package")
  fi
done
[ ${#missing[@]} -gt 0 ] || exit 0

cause="micromamba, mamba or conda must be on the PATH"
[ -z "$conda" ] || cause="$conda failed"
echo "Could not install ${missing[*]} from conda-forge: $cause." >&2
[ -z "${CI:-}" ] || exit 1
echo "The tests that need them will be skipped." >&2
