#!/usr/bin/env bash
# Bring .venv up to date with the lock file; with --dev, add the tools for testing. Quick when nothing changed.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
extras=demo
if [ "${1:-}" = --dev ]; then extras=demo,cluster,dev,pretrained; fi

stamp=.venv/installed-$extras
wanted=$(pwd; cat requirements.lock pyproject.toml)
if [ -f "$stamp" ] && [ "$(cat "$stamp")" = "$wanted" ]; then exit 0; fi

python=${PYTHON:-python3}
if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "babel-kws needs Python 3.11 or later; set PYTHON to such an interpreter." >&2
    exit 2
fi
echo "Installing babel-kws into $(pwd)/.venv" >&2
"$python" -m venv .venv
.venv/bin/python -m pip install --quiet --no-compile --constraint requirements.lock --editable ".[$extras]"
printf '%s' "$wanted" > "$stamp"
