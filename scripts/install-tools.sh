#!/usr/bin/env bash
# Installs those of the named programs that are missing. Each comes from the Debian package of the same name.
# python3-NAME stands for the Python module NAME.
set -euo pipefail
PATH="$PATH:/usr/sbin"

is_installed() {
  case "$1" in
    # The smcore tests run on the system's Python, and protobuf's module has another name.
    python3-aiohttp) /usr/bin/python3 -c 'import aiohttp' 2>/dev/null ;;
    python3-protobuf) /usr/bin/python3 -c 'import google.protobuf' 2>/dev/null ;;
    python3-*) /usr/bin/python3 -c "import ${1#python3-}" 2>/dev/null || python3 -c "import ${1#python3-}" 2>/dev/null ;;
    systemd) command -v systemd-analyze >/dev/null ;;
    gcc) echo '#include <stdio.h>' | gcc -E - >/dev/null 2>&1 ;;
    graphviz) command -v dot >/dev/null ;;
    *) command -v "$1" >/dev/null ;;
  esac
}

missing=()
for tool in "$@"; do is_installed "$tool" || missing+=("$tool"); done
# Debian's compiler only recommends the headers of the C library.
[[ " ${missing[*]} " != *" gcc "* ]] || missing+=(libc6-dev)
[ ${#missing[@]} -gt 0 ] || exit 0

if ! command -v apt-get >/dev/null; then
  echo "Install these and run the command again: ${missing[*]}" >&2
  exit 1
fi
as_root=()
[ "$(id -u)" = 0 ] || as_root=(sudo)
echo "Installing ${missing[*]}" >&2
"${as_root[@]}" apt-get update -qq
"${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
