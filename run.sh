#!/usr/bin/env bash
# Install into .venv if need be, then run the recipe. The arguments are those of `kws run`.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
"$checkout/scripts/install.sh"
exec "$checkout/.venv/bin/kws" run "$@"
