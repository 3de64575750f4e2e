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
# mypy uses one core, so it runs beside the tests. It reports last, where its errors are not buried.
type_errors=$(mktemp)
trap 'rm -f "$type_errors"' EXIT
mypy > "$type_errors" &
status=0
pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder "$@" || status=$?
wait $! || status=$?
cat "$type_errors"
exit $status
