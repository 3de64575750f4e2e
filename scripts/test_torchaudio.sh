#!/usr/bin/env bash
# Test the torchaudio extra in an environment of its own: torchaudio needs a torch of its own version.
# Usage: scripts/test_torchaudio.sh [FOLDER]. The environment (about 7 GB) is kept only if a folder is given.
set -euo pipefail

if [[ $# -gt 0 ]]; then
    environment=$(realpath -m "$1")
else
    environment=$(mktemp -d)
    trap 'rm -rf "$environment"' EXIT
fi
cd "$(dirname "$0")/.."

[[ -x $environment/bin/python ]] || python3 -m venv "$environment"
"$environment/bin/pip" install --quiet --no-compile --no-cache-dir \
    torch==2.9.1 'torchaudio==2.9.*' pytest hypothesis --editable '.[torchaudio]'
"$environment/bin/python" -m pytest tests/features/extra_torchaudio.py
