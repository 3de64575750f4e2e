"""The search by spoken example, as far as an index plans, compacts and joins it like any other."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import tee
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import model_validator

from kws.acoustic.memory import TORCH_MB
from kws.corpus.dataset import iter_samples, read_utterances
from kws.errors import InputError
from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.kinds.searches.indexing import utterance_places
from kws.kinds.searches.search import Search, Searcher
from kws.kinds.stage_planner import StagePlanner
from kws.pretrained.options import SAMPLE_RATE, EncoderOptions
from kws.progress import track
from kws.search.examples.frames import FrameIndex
from kws.search.examples.whitening import FRAME_SHIFT, Whitening, pooled
from kws.units import Floats, Seconds
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

if TYPE_CHECKING:
    from kws.pretrained.encoder import Encoder

WHITENING = "whitening"
DEFAULT_ENCODER = "openai/whisper-base"
# Lower layers tell more of the voice and of the position, and the last ones less of the phones.
DEPTHS = (2 / 3, 5 / 6)
# The silence that is put around a word alone, in frames, as running speech would have.
CLIP_PADDING = 10
SHORTEST: Seconds = 0.08


class ExampleSearch(Search, EncoderOptions):
    """Keeps an encoder's frames. It takes no typed keywords, and so is no kind for an experiment."""

    @model_validator(mode="before")
    @classmethod
    def _default_encoder(cls, data: Any) -> Any:
        return {"checkpoint": DEFAULT_ENCODER} | data if isinstance(data, dict) else data

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        index = planner.plan.add(
            "features",
            encode_for_examples,
            f"{self.checkpoint} frames of {set_name}",
            kind=self.without("normalize"),
            speech=planner.corpus.speech(set_name),
        )
        planner.plan.request(index, TORCH_MB + self.memory_mb())
        return planner.plan.scatter(index, encode_for_examples, join_frames)

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        return lambda part: _refuse_text

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        FrameIndex.load(index).whitened(Whitening.load(resources[WHITENING])).save(out)

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        FrameIndex.joined([FrameIndex.load(part) for part in parts], without).save(out)

    def open_encoder(self, sample: Sequence[Floats] = ()) -> "Encoder":
        """With a `sample` of speech to measure, it runs in the fastest precision. Otherwise it is exact."""
        from kws.acoustic.neural.device import choose_device, has_bf16
        from kws.pretrained.encoder import Encoder

        layers = sorted({max(round(depth * self.total_layers()), 1) for depth in DEPTHS})
        encoder = Encoder(self, layers, choose_device(self.device))
        if sample:
            encoder.set_precision(self.precision, has_bf16(encoder.device), encoder.measure_inputs(sample))
        return encoder


def encode_clips(encoder: "Encoder", clips: Iterable[Floats]) -> Iterator[Floats]:
    """The frames of words that come without their context."""
    padding = round(CLIP_PADDING * FRAME_SHIFT * SAMPLE_RATE)
    for states in encoder.encode(np.pad(samples, padding) for samples in clips):
        yield pooled(states)[CLIP_PADDING:-CLIP_PADDING]


def encode_for_examples(out: Path, kind: ExampleSearch, speech: Path, shard: Shard = WHOLE) -> None:
    everything = [each for each in read_utterances(speech) if each.end - each.start >= SHORTEST]
    utterances, places = (
        shard.of(everything, [each.end - each.start for each in everything]),
        utterance_places(speech),
    )
    # Every shard measures the same few utterances, so the frames do not depend on the number of cores.
    sample = iter_samples(speech, SAMPLE_RATE, everything[:: len(everything) // 3 + 1])
    encoder = kind.open_encoder([samples for _, samples in sample])
    named, heard = tee(iter_samples(speech, SAMPLE_RATE, utterances))
    encoded = track(encoder.encode(samples for _, samples in heard), "utterances", len(utterances))
    frames = (
        (places[each.id], each.speaker, pooled(states))
        for states, (each, _) in zip(encoded, named, strict=True)
    )
    FrameIndex.build(frames, len(encoder.layers) * kind.layer_width()).save(out)


def join_frames(out: Path, parts: list[Path]) -> None:
    FrameIndex.joined([FrameIndex.load(part) for part in parts]).save(out)


def _refuse_text(kwlist: Kwlist) -> Hits:
    raise InputError(
        "this index was made with --language none, and knows no words; search it with --example, or make "
        "another with a language or a trained system"
    )
