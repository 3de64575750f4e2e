#!/usr/bin/env bash
# Bring .venv up to date with the lock file. Quick when nothing changed.
# --pretrained adds the packages for pretrained models, and --dev those and the tools for testing.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
extras=demo
case ${1:-} in
    --pretrained) extras=demo,pretrained ;;
    --dev) extras=demo,cluster,dev,pretrained ;;
esac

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
