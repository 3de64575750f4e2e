"""The systems of `kws index --language`: the preset that needs no training, with the user's models."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from kws.errors import InputError
from kws.kinds.searches.ready_made import CTC, PRESET, WHISPER
from kws.options import parse_options
from kws.pretrained.ctc.checkpoint import is_ctc
from kws.pretrained.hub import Pretrained, require
from kws.pretrained.languages import whisper_code
from kws.system.examples import ExampleSystem
from kws.system.untrained import UntrainedSystem
from kws.workflow.config import merged, presets, read_config

NO_LANGUAGE = "none"


def ready_made_system(language: str, models: Sequence[str]) -> UntrainedSystem:
    """With the language `none`, it keeps only what a search by spoken example needs."""
    require("transformers")
    if language.strip().lower() == NO_LANGUAGE:
        if len(models) > 1:
            raise InputError("a search by example takes one encoder; give one --model")
        return ExampleSystem.of_encoder(*models)
    chosen: dict[str, Any] = {"language": language}
    for name in models:
        model = parse_options(Pretrained, {"checkpoint": name}, "--model")
        role = WHISPER if model.config().get("model_type") == "whisper" else CTC
        if role == CTC and not is_ctc(model):
            raise InputError(
                f"{name} is neither a Whisper nor a CTC model. An encoder alone serves with --language none"
            )
        if role in chosen:
            raise InputError(f"{chosen[role]['checkpoint']} and {name} are of one kind; give one of them")
        chosen[role] = dict(model)
    settings = merged(read_config(presets()[PRESET]), {"searches": {PRESET: chosen}})
    return UntrainedSystem.of_settings(settings, PRESET, "--language")


def check_as_begun(system: UntrainedSystem, language: str | None, models: Sequence[str], index: Path) -> None:
    """Later recordings get the models that the index began with, at the same revisions."""
    (kind,) = system.pipeline.searches.values()
    begun, own = dict(kind).get("language", NO_LANGUAGE), kind.outside_resources()
    asked = begun if language is None else language
    is_same = (whisper_code(asked) or asked.strip().lower()) == (whisper_code(begun) or begun.strip().lower())
    if not (is_same and all({name, str(Path(name).expanduser().absolute())} & set(own) for name in models)):
        made_with = " ".join([f"--language {begun}", *(f"--model {name}" for name in own)])
        raise InputError(
            f"this index was made with {made_with}; give the same, or choose another with --index", index
        )
