#!/usr/bin/env bash
# Remake requirements.lock with the newest versions that pyproject.toml allows.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
environment=$(mktemp -d)
trap 'rm -rf "$environment"' EXIT
"${PYTHON:-python3}" -m venv "$environment"
# torch stays where it is until someone moves it on purpose: builds differ by gigabytes.
"$environment/bin/pip" install --quiet --editable ".[demo,cluster,dev]" "$(grep '^torch==' requirements.lock)"
{
    echo "# The versions that run.sh and scripts/test.sh install. Remade by scripts/lock.sh."
    "$environment/bin/pip" list --format=freeze --exclude-editable --exclude pip | sed 's/+[a-z0-9]*$//'
} > requirements.lock
