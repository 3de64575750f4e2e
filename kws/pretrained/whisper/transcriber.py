"""Whisper's best text for windows of up to 30 s, by CTranslate2 in int8."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import ctranslate2
import numpy as np
import torch
from transformers import AutoTokenizer, GenerationConfig, WhisperFeatureExtractor
from transformers.utils.logging import disable_progress_bar

from kws.errors import InputError
from kws.options import suggest
from kws.pretrained.whisper.conversion import converted
from kws.pretrained.whisper.token_tree import RATE
from kws.units import Floats

FULL_SCALE = 32768
# The decoder has 448 positions; CTranslate2 writes half of this many tokens at most.
MAX_LENGTH = 448


class Transcription(NamedTuple):
    language: str
    prompt: list[int]
    tokens: list[int]
    no_speech: float
    """Whisper's probability that nothing is said in the window."""


class Transcriber:
    def __init__(self, checkpoint: Path, device: torch.device):
        disable_progress_bar()
        self.tokenizer: Any = AutoTokenizer.from_pretrained(checkpoint, trust_remote_code=False)
        self.generation = GenerationConfig.from_pretrained(checkpoint)
        self._features = WhisperFeatureExtractor.from_pretrained(checkpoint)
        self._model = ctranslate2.models.Whisper(
            str(converted(checkpoint)),
            device.type,
            device_index=device.index or 0,
            compute_type="int8" if "int8" in ctranslate2.get_supported_compute_types(device.type) else "auto",
            intra_threads=torch.get_num_threads(),
        )
        tags = getattr(self.generation, "lang_to_id", None) if self._model.is_multilingual else None
        self.languages = [tag.strip("<|>") for tag in tags] if tags else ["en"]

    def check_language(self, language: str) -> None:
        if language not in self.languages:
            raise InputError(
                f"language: this Whisper does not know '{language}'; {suggest(language, self.languages)}"
            )

    def encode(self, windows: Sequence[Floats]) -> torch.Tensor:
        """The encoder's states, by window and 20 ms frame. Samples are at RATE and 16-bit scale."""
        states = []
        for samples in windows:
            mel = self._features(samples / FULL_SCALE, sampling_rate=RATE, return_tensors="np").input_features
            encoded = self._model.encode(ctranslate2.StorageView.from_array(np.ascontiguousarray(mel)), True)
            states.append(torch.tensor(np.asarray(encoded.to(ctranslate2.DataType.float32))))
        return torch.cat(states)

    def language_posteriors(self, states: torch.Tensor) -> list[dict[str, float]]:
        if not self._model.is_multilingual:
            return [{"en": 1.0}] * len(states)
        found = self._model.detect_language(_view(states))
        return [{tag.strip("<|>"): posterior for tag, posterior in window} for window in found]

    def transcribe(self, states: torch.Tensor, language: str | None) -> list[Transcription]:
        """With no `language`, each window is written in the one that Whisper hears in it."""
        if language is None:
            languages = [max(each, key=each.__getitem__) for each in self.language_posteriors(states)]
        else:
            self.check_language(language)
            languages = [language] * len(states)
        prompts = [self._prompt(each) for each in languages]
        results = self._model.generate(
            _view(states), prompts, beam_size=1, max_length=MAX_LENGTH, return_no_speech_prob=True
        )
        return [
            Transcription(spoken, prompt, result.sequences_ids[0], result.no_speech_prob)
            for spoken, prompt, result in zip(languages, prompts, results, strict=True)
        ]

    def text(self, tokens: Sequence[int]) -> str:
        return str(
            self.tokenizer.decode(list(tokens), skip_special_tokens=True, clean_up_tokenization_spaces=False)
        )

    def _prompt(self, language: str) -> list[int]:
        task = [f"<|{language}|>", "<|transcribe|>"] if self._model.is_multilingual else []
        return list(
            self.tokenizer.convert_tokens_to_ids(["<|startoftranscript|>", *task, "<|notimestamps|>"])
        )


def _view(states: torch.Tensor) -> ctranslate2.StorageView:
    return ctranslate2.StorageView.from_array(states.numpy())
