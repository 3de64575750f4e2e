#!/usr/bin/env bash
# Install what is needed, then lint, type-check and test. Any arguments go to pytest.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
scripts/install.sh --dev
export PATH=$PWD/.venv/bin:$PATH
# Every job of a run is a new process, which would otherwise compile all that it imports.
unset PYTHONDONTWRITEBYTECODE

ruff check .
ruff format --check .
lint-imports
mypy
pytest --numprocesses 2 --dist loadfile "$@"
