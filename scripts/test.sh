#!/usr/bin/env bash
# Takes a fresh clone to passing tests. Arguments go to vitest.
set -euo pipefail
cd "$(dirname "$0")/.."

[ node_modules/.package-lock.json -nt package-lock.json ] || npm ci --ignore-scripts
bash scripts/install-tools.sh python3-numpy python3-aiohttp python3-protobuf nginx redis-server docker-compose chromium-headless-shell firefox-esr graphviz prometheus systemd gcc
bash scripts/install-conda.sh mongodb=8.0 minio-server redis-server=7.2 nodejs=20 nodejs=24
bash scripts/install-release.sh
bash scripts/python.sh
npm run --silent lint
npm run --silent build # compiling the source is its type check
npx vitest run "$@"
