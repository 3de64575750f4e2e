"""What a CTC checkpoint's settings say. Reading them imports neither torch nor transformers."""

import json
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.pretrained.hub import Pretrained
from kws.pretrained.languages import matching_adapters, suggest_language

VOCABULARY = "vocab.json"


def is_ctc(model: Pretrained) -> bool:
    return any(str(name).endswith("ForCTC") for name in model.config().get("architectures") or ())


def adapter_for(model: Pretrained, language: str) -> str | None:
    """The adapter to load, if the model has one for each language, as MMS does."""
    tables = _vocabulary(model) if model.config().get("adapter_attn_dim") else {}
    if not (adapters := [name for name, table in tables.items() if isinstance(table, dict)]):
        return None
    found = matching_adapters(language, adapters)
    if len(found) == 1:
        return found[0]
    remedy = f"choose from {', '.join(found)}" if found else suggest_language(language, adapters)
    raise InputError(f"{model.checkpoint} has {len(found) or 'no'} adapters for '{language}'; {remedy}")


def listed_tokens(model: Pretrained, adapter: str | None) -> dict[int, str]:
    """The tokens of a model of characters, by number, with a space for the mark between words.

    A model of subwords has no such list, and its tokenizer must be asked.
    """
    table = _vocabulary(model)
    delimiter = _settings(model.file("tokenizer_config.json")).get("word_delimiter_token") or "|"
    delimiter = delimiter["content"] if isinstance(delimiter, dict) else delimiter
    return {
        number: " " if token == delimiter else token
        for token, number in (table[adapter] if adapter else table).items()
        if isinstance(number, int)
    }


def _vocabulary(model: Pretrained) -> dict[str, Any]:
    return _settings(model.file(VOCABULARY))


def _settings(path: Path | None) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes())) if path else {}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"cannot read the model's settings ({error}); fetch it again", path) from error
