#!/usr/bin/env bash
# Builds the release of format 1 from git's history, with its own packages, where lab/release.ts finds it. In a clone
# that lacks the commit, the tests that need it are skipped.
set -euo pipefail
cd "$(dirname "$0")/.."

commit=f16aef7
folder="$PWD/node_modules/.cache/release-1"
[ ! -e "$folder/installed" ] || exit 0
if ! git cat-file -e "$commit^{commit}" 2>/dev/null; then
  echo "This clone lacks commit $commit, so the tests against that release will be skipped." >&2
  exit 0
fi

echo "Building the release at $commit" >&2
# TypeScript cannot build a package that imports itself inside node_modules, so it is built elsewhere and moved.
building=$(mktemp -d)
trap 'rm -rf "$building"' EXIT
git archive "$commit" | tar -x -C "$building"
(
  cd "$building"
  npm ci --prefix . --ignore-scripts --prefer-offline --no-audit --no-fund --silent
  node scripts/build.js
)
rm -rf "$folder"
mkdir -p "$(dirname "$folder")"
mv "$building" "$folder"
touch "$folder/installed"
