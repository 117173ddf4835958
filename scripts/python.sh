#!/usr/bin/env bash
# Installs the oldest Python that the SDK supports, with its tools and the SDK itself, and checks all Python code.
set -euo pipefail
cd "$(dirname "$0")/.."

bash scripts/install-conda.sh \
  python=3.10+httpx+numpy+pydantic+opentelemetry-sdk+pytest+mypy=1.20+ruff=0.16+hatchling+pip+ipykernel
bin="$PWD/node_modules/.cache/conda-forge/python-3.10/bin"
[ -x "$bin/python" ] || exit 0
echo "$PWD/python/src" >"$bin/../lib/python3.10/site-packages/slateboard.pth"

"$bin/ruff" check --quiet --no-cache
"$bin/ruff" format --quiet --no-cache --diff
"$bin/mypy" --no-error-summary
