#!/usr/bin/env bash
# Install into .venv if need be, then run the recipe. The arguments are those of `kws run`.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)

# The packages for pretrained models are large, so they wait until the config or a --set speaks of one.
settings= previous=
for argument in "$@"; do
    case "$previous=$argument" in
        --config=* | --set=*) settings+=" $argument" ;;
        *=--config=* | *=--set=*) argument=${argument#*=} settings+=" $argument" ;;
        *) previous=$argument; continue ;;
    esac
    if [ -f "$argument" ]; then settings+=" $(sed 's/#.*//' "$argument")"; fi
    previous=
done
case $settings in
    *pretrained* | *encoder* | *fine_tuned* | *whisper* | *ready_made*) "$checkout/scripts/install.sh" --pretrained ;;
    *) "$checkout/scripts/install.sh" ;;
esac
exec "$checkout/.venv/bin/kws" run "$@"
