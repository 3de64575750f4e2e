"""The `whisper` kind of search: try Whisper on dev, decode, index its words, calibrate, spot."""

import json
import logging
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.formats.ctm import TimedWord
from kws.formats.hits import FileChannel
from kws.formats.kwlist import Kwlist
from kws.kinds.searches.dev_truth import CALIBRATION_KEYWORDS, DevTruth
from kws.kinds.searches.search import Search, Searcher
from kws.kinds.searches.whisper_decoding import AUTO, decode_with_whisper, join_decodings, try_whisper
from kws.kinds.searches.word_errors import HYPOTHESES, WER
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.wer_tuning import UNSCORED_WORDS
from kws.lattice.timed_words import Transcript, without_repeats
from kws.pretrained.hub import Pretrained, require
from kws.scoring.alignment import label_rows
from kws.scoring.wer import word_error_rate
from kws.search.whisper.calibration import Calibration
from kws.search.whisper.compact import CompactIndex, join_indexes, load_index
from kws.search.whisper.compact_spotter import spotter_for
from kws.search.whisper.decoding import NO_SPEECH, Decoding
from kws.search.whisper.index import PlacedSlot, WordIndex, placed_slots
from kws.search.whisper.spotter import Spotter
from kws.search.whisper.written_forms import spoken_words
from kws.workflow.plan import Artefact

# What whisper-small takes beyond a job's usual memory.
MEMORY_MB = 2000

logger = logging.getLogger(__name__)


class WhisperSearch(Search, Pretrained):
    """Whisper's decoder, for a language that it knows: its best words, their rivals, and near misses."""

    is_ready_made: ClassVar[bool] = True
    skips_faint_hits: ClassVar[bool] = True

    language: str = Field(default=AUTO, pattern=r"^[a-z]{2,4}$")
    """Whisper's code for the language, such as `en`. With `auto` it is found in the trial on dev; or, with
    no trial, in each window."""
    trial_windows: int = Field(default=3, ge=0, le=100)
    """How many windows of 30 s of dev Whisper is tried on first. With 0 it is used without a trial."""
    min_recall: float = Field(default=0.1, ge=0, le=1)
    """If it writes less than this share of the trial's words, it is dropped: it decodes nothing more."""
    branching: float = Field(default=2.5, ge=0, le=20)
    """How many tokens of rival words are followed, for each token of the best text."""
    calibrate: bool = True
    """Refit the weights that turn Whisper's probabilities and near misses into posteriors, on keywords
    drawn from dev's transcripts. Otherwise those that ship are used."""
    device: str = Field(default="auto", pattern=r"^(auto|cpu|cuda(:\d+)?)$")
    """`cpu`, `cuda` or `cuda:N`; `auto` takes a CUDA GPU where there is one."""

    def outside_resources(self) -> tuple[str, ...]:
        return (self.checkpoint,)

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        decoding = self._plan_decoding(planner, name, set_name)
        return planner.plan.add("index", index_whisper, f"index {set_name} for {name}", decoding=decoding)

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        if (family := self.config().get("model_type")) != "whisper":
            raise InputError(
                f"searches.{name}.checkpoint: {self.checkpoint} is a {family} model; give a Whisper"
            )
        if not (self.calibrate and planner.corpus.text(DEV)):
            return {}
        calibration = planner.plan.add(
            "tune",
            calibrate_whisper,
            f"calibrate {name}",
            index=self.plan_index(planner, name, DEV),
            truth=DevTruth.plan(planner),
        )
        return {"calibration": calibration}

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        calibration = calibration_among(resources)
        return lambda index: partial(open_spotter(index).search, calibration=calibration)

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        CompactIndex.of(WordIndex.load(index)).save(out)

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        join_indexes([load_index(part) for part in parts], without).save(out)

    def plan_transcript(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        decoding, title = self._plan_decoding(planner, name, set_name), f"transcribe {set_name} with {name}"
        return planner.plan.add("index", transcribe_whisper, title, decoding=decoding)

    def plan_word_error_rate(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        if (text := planner.corpus.text(set_name)) is None:
            return None
        decoding, title = self._plan_decoding(planner, name, set_name), f"word errors of {name} on {set_name}"
        return planner.plan.add("score", count_whisper_errors, title, decoding=decoding, text=text).part(WER)

    def _plan_trial(self, planner: StagePlanner, name: str) -> Artefact | None:
        if not self.trial_windows or (text := planner.corpus.text(DEV)) is None:
            return None
        trial = planner.plan.add(
            "tune",
            try_whisper,
            f"try {name} on dev",
            speech=planner.corpus.speech(DEV),
            text=text,
            windows=self.trial_windows,
            min_recall=self.min_recall,
            **self._recognizer(),
        )
        return planner.plan.request(trial, memory_mb=MEMORY_MB)

    def _plan_decoding(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        decoding = planner.plan.add(
            "decode",
            decode_with_whisper,
            f"decode {set_name} with {name}",
            speech=planner.corpus.speech(set_name),
            trial=self._plan_trial(planner, name),
            branching=self.branching,
            **self._recognizer(),
        )
        planner.plan.request(decoding, memory_mb=MEMORY_MB, gpu=self.device.startswith("cuda"))
        return planner.plan.scatter(decoding, decode_with_whisper, join_decodings)

    def _recognizer(self) -> dict[str, Any]:
        model = Pretrained(checkpoint=self.checkpoint, revision=self.revision)
        return {"model": model, "device": self.device, "language": self.language}


def calibration_among(resources: dict[str, Path]) -> Calibration:
    return Calibration.load(resources["calibration"]) if "calibration" in resources else Calibration()


def open_spotter(index: Path) -> Spotter:
    require("unicode_rbnf")
    return spotter_for(load_index(index))


def index_whisper(out: Path, decoding: Path) -> None:
    require("unicode_rbnf")
    WordIndex.build(placed_slots(Decoding.load(decoding))).save(out)


def calibrate_whisper(out: Path, index: Path, truth: DevTruth) -> None:
    spotter = Spotter(WordIndex.load(index))
    reference = truth.reference(Kwlist.from_prepared(truth.draw(CALIBRATION_KEYWORDS)))
    candidates = spotter.candidates(reference.kwlist)
    hits = spotter.hits(reference.kwlist, candidates, Calibration().posteriors(candidates))
    rows, is_true = label_rows(hits, reference)
    logger.info("%d hypotheses find %d of %d occurrences", len(rows), is_true.sum(), reference.targets.sum())
    # As in TWV, each keyword counts alike, however often it is said.
    Calibration.fit(candidates[rows], is_true, 1 / np.maximum(reference.targets, 1)[hits.keyword[rows]]).save(
        out
    )


def transcribe_whisper(out: Path, decoding: Path) -> None:
    words = [
        TimedWord(*recording, start, end - start, slot.best, min(slot.posteriors[slot.best], 1) * is_speech)
        for recording, start, end, _, _, is_speech, slot in _best_words(decoding)
    ]
    Transcript.save(out, without_repeats(words))


def count_whisper_errors(out: Path, decoding: Path, text: Path) -> None:
    """Both texts are compared in the form in which keywords are. A dropped Whisper has no WER."""
    hypotheses: dict[str, list[str]] = defaultdict(list)
    language = None
    for placed in _best_words(decoding):
        language = placed.language
        hypotheses[placed.utterance] += spoken_words(placed.slot.best, language)
    rate = None
    if language:
        references = {
            utterance: spoken_words(" ".join(word for word in words if word not in UNSCORED_WORDS), language)
            for utterance, words in read_transcripts(text).items()
        }
        rate = word_error_rate(references, hypotheses)
        lines = (" ".join([utterance, *words]) + "\n" for utterance, words in hypotheses.items())
        (out / HYPOTHESES).write_text("".join(lines), encoding="utf-8")
    (out / WER).write_text(json.dumps({"wer": rate}), encoding="utf-8")


def _best_words(decoding: Path) -> list[PlacedSlot]:
    return [placed for placed in placed_slots(Decoding.load(decoding)) if placed.is_speech > 1 - NO_SPEECH]
