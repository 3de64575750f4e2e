"""Speech with word times from the espeak-ng library."""

import ctypes
import os
import tempfile
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from kws.errors import InputError
from kws.units import Floats, Ints

# From speak_lib.h.
SYNCHRONOUS_OUTPUT = 2
DO_NOT_EXIT = 0x8000
END_OF_EVENTS, WORD_EVENT = 0, 1
RATE, PITCH, PITCH_RANGE = 1, 3, 4
UTF8_TEXT = 1
BY_CHARACTER = 1


class Event(ctypes.Structure):
    _fields_ = (
        ("type", ctypes.c_int),
        ("unique_identifier", ctypes.c_uint),
        ("text_position", ctypes.c_int),
        ("length", ctypes.c_int),
        ("audio_position", ctypes.c_int),
        ("sample", ctypes.c_int),
        ("user_data", ctypes.c_void_p),
        ("id", ctypes.c_char * 8),
    )


Callback = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.POINTER(ctypes.c_short), ctypes.c_int, ctypes.POINTER(Event))


@dataclass(frozen=True)
class Prosody:
    words_per_minute: int
    pitch: int
    """From 0 to 100, as is the range."""
    pitch_range: int


class Espeak:
    """The library keeps global state, which reaches the samples: close one instance before making another."""

    def __init__(self, seed: int):
        try:
            import espeakng_loader
        except ImportError as error:
            raise InputError(
                "the demo corpus needs espeak-ng: pip install espeakng-loader, or pass --corpus"
            ) from error
        self._library = ctypes.CDLL(espeakng_loader.get_library_path())
        # The library has room for only a short path, and a virtual environment may lie deep.
        self._folder = tempfile.TemporaryDirectory()
        data = Path(self._folder.name, "espeak-ng-data")
        data.symlink_to(espeakng_loader.get_data_path())
        self.rate: int = self._library.espeak_Initialize(
            SYNCHRONOUS_OUTPUT, 0, os.fsencode(data), DO_NOT_EXIT
        )
        if self.rate <= 0:
            raise InputError("espeak-ng could not load its voices; reinstall espeakng-loader")
        self._library.espeak_ng_SetRandSeed(ctypes.c_long(seed % 2**31))
        self._chunks: list[bytes] = []
        self._milliseconds_at: dict[int, int] = {}
        self._callback = Callback(self._receive)
        self._library.espeak_SetSynthCallback(self._callback)

    def close(self) -> None:
        """Unload the library: initialised a second time, it reads phoneme tables that it has freed."""
        self._library.espeak_Terminate()
        ctypes.CDLL(None).dlclose(ctypes.c_void_p(self._library._handle))
        del self._library
        self._folder.cleanup()

    def set_voice(self, name: str) -> None:
        if self._library.espeak_SetVoiceByName(name.encode()):
            raise InputError(f"espeak-ng has no voice '{name}'; reinstall espeakng-loader")

    def speak(self, words: list[str], prosody: Prosody) -> tuple[Floats, Ints]:
        """Samples between -1 and 1, and the sample at which each word begins."""
        settings = {RATE: prosody.words_per_minute, PITCH: prosody.pitch, PITCH_RANGE: prosody.pitch_range}
        for parameter, value in settings.items():
            self._library.espeak_SetParameter(parameter, value, 0)
        self._chunks, self._milliseconds_at = [], {}
        text = " ".join(words).encode() + b"\0"
        self._library.espeak_Synth(
            text, ctypes.c_size_t(len(text)), 0, BY_CHARACTER, 0, UTF8_TEXT, None, None
        )
        samples = np.frombuffer(b"".join(self._chunks), np.int16).astype(np.float32) / 32768
        positions = accumulate((len(word) + 1 for word in words[:-1]), initial=1)
        return samples, np.array(
            [self._milliseconds_at[position] * self.rate // 1000 for position in positions]
        )

    def _receive(self, samples: Any, count: int, events: Any) -> int:
        if count > 0:
            self._chunks.append(ctypes.string_at(samples, 2 * count))
        index = 0
        while (event := events[index]).type != END_OF_EVENTS:
            if event.type == WORD_EVENT:
                self._milliseconds_at.setdefault(event.text_position, event.audio_position)
            index += 1
        return 0
