"""The `ready_made` kind of search: Whisper and a CTC model, with nothing to train."""

import shutil
from collections.abc import Callable, Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from kws.acoustic.memory import TORCH_MB
from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.formats.store import StoreFormat
from kws.fusion.recognizers import CTC_FEATURES, JOINT_FEATURES, Evidence
from kws.kinds.searches.ctc import index_ctc, join_ctc_shards, transcribe_ctc
from kws.kinds.searches.dev_truth import CALIBRATION_KEYWORDS, DevTruth
from kws.kinds.searches.search import Search, Searcher
from kws.kinds.searches.whisper import MEMORY_MB, WhisperSearch, calibration_among, open_spotter
from kws.kinds.stage_planner import StagePlanner
from kws.pretrained.ctc.checkpoint import adapter_for, is_ctc
from kws.pretrained.hub import Pretrained
from kws.pretrained.languages import suggest_language, whisper_code
from kws.search.ctc.index import CtcIndex
from kws.search.ctc.spotter import CtcSpotter
from kws.search.whisper.compact import CompactIndex, join_indexes, load_index
from kws.search.whisper.index import WordIndex
from kws.workflow.config import presets, read_config
from kws.workflow.layout import RECORD, VERIFIED
from kws.workflow.plan import Artefact

PRESET = "ready_made"
# The folders of an index.
WHISPER, CTC = "whisper", "ctc"
AUTO = "auto"
DEFAULT_WHISPER = "openai/whisper-small"
# MMS has far more languages, but is several times slower than Whisper and not for commercial use.
DEFAULT_CTC = {"en": "facebook/wav2vec2-base-960h"}
WEIGHTS_FORMAT = StoreFormat("recogniser weights", 1)


def _in_preset(option: str) -> Any:
    return read_config(presets()[PRESET])["searches"][PRESET][option]


class ReadyMadeSearch(Search):
    """Whisper's words and their rivals, and keyword-filler search of a CTC model. It needs no `train`."""

    is_ready_made: ClassVar[bool] = True

    language: str
    """A code or an English name, such as `fa` or `Persian`; for MMS, also any of its ISO 639-3 codes."""
    whisper: Pretrained | None = Field(default=None)
    """A Whisper, by its id or folder. By default it is whisper-small, if that knows the language; `null`
    leaves it out."""
    ctc: Pretrained | None = Field(default=None)
    """A CTC model, by its id or folder. By default, English has wav2vec2-base-960h, and others none."""
    ctc_below: float = Field(default=0.7, gt=0, le=1)
    """Beside Whisper, the CTC model hears only the speech around words with a lower posterior than this, and
    speech that Whisper skipped. With 1 it hears all."""
    weights: dict[str, float] = Field(default_factory=partial(_in_preset, "weights"))
    """Of the logistic regression that joins the two models' evidence. By default, the preset's."""
    ctc_weights: dict[str, float] = Field(default_factory=partial(_in_preset, "ctc_weights"))
    """The same for a CTC model without Whisper."""
    refit: bool = True
    """Refit these weights and Whisper's on keywords drawn from dev's transcripts, if there are any."""
    device: str = Field(default="auto", pattern=r"^(auto|cpu|cuda(:\d+)?)$")
    """`cpu`, `cuda` or `cuda:N`; `auto` takes a CUDA GPU where there is one."""

    @model_validator(mode="before")
    @classmethod
    def _choose_models(cls, data: Any) -> Any:
        if not isinstance(data, dict) or "language" not in data:
            return data
        # YAML reads Norwegian's code as false.
        language = "no" if data["language"] is False else str(data["language"])
        code = whisper_code(language)
        defaults = {WHISPER: code and DEFAULT_WHISPER, CTC: DEFAULT_CTC.get(code or "")}
        chosen = {
            name: default if data.get(name, AUTO) == AUTO else data[name]
            for name, default in defaults.items()
        }
        named = {
            name: {"checkpoint": each} if isinstance(each, str) else each for name, each in chosen.items()
        }
        return data | named | {"language": language}

    @model_validator(mode="after")
    def _check_choices(self) -> Self:
        if not whisper_code(self.language) and (self.whisper or not self.ctc):
            raise ValueError(
                f"Whisper does not know the language '{self.language}'; {suggest_language(self.language)} "
                "For another language, give a CTC model alone, such as facebook/mms-1b-all"
            )
        if not (self.whisper or self.ctc):
            raise ValueError("`whisper` and `ctc` are both null; give one")
        for option, known in (("weights", JOINT_FEATURES), ("ctc_weights", CTC_FEATURES)):
            if set(getattr(self, option)) != set(known):
                raise ValueError(f"{option}: give a number for each of {', '.join(known)}")
        return self

    def outside_resources(self) -> tuple[str, ...]:
        return tuple(model.checkpoint for model in (self.whisper, self.ctc) if model)

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        indexes = {}
        if whisper := self._whisper_search():
            indexes[WHISPER] = whisper.plan_index(planner, name, set_name)
        if self.ctc:
            indexes[CTC] = self._plan_ctc(planner, self.ctc, name, set_name)
        return planner.plan.add("index", gather_indexes, f"gather the indexes of {set_name}", indexes=indexes)

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        whisper = self._whisper_search()
        resources = whisper.plan_resources(planner, name) if whisper else {}
        if self.ctc and self.refit and planner.corpus.text(DEV):
            resources["weights"] = planner.plan.add(
                "tune",
                refit_recognizers,
                f"refit {name}",
                kind=self.without("normalize"),
                index=self.plan_index(planner, name, DEV),
                resources=dict(resources),
                truth=DevTruth.plan(planner),
            )
        return resources

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        weights = (
            WEIGHTS_FORMAT.read(resources["weights"])[1] if "weights" in resources else self.given_weights
        )

        def open_part(part: Path) -> Searcher:
            if not self.ctc:
                return self._open_whisper(part, resources)
            gather = self.open_evidence(part, resources)
            return lambda kwlist: gather(kwlist).posteriors(weights)

        return open_part

    def open_evidence(self, part: Path, resources: dict[str, Path]) -> Callable[[Kwlist], Evidence]:
        spotter = CtcSpotter(CtcIndex.load(part / CTC), whisper_code(self.language) or self.language)
        whisper = self._open_whisper(part, resources) if self.whisper else None
        return lambda kwlist: Evidence.gather(kwlist, spotter, whisper(kwlist) if whisper else None)

    @property
    def given_weights(self) -> dict[str, float]:
        return self.weights if self.whisper else self.ctc_weights

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        if self.whisper:
            CompactIndex.of(WordIndex.load(index / WHISPER)).save(out / WHISPER)
        if self.ctc:
            CtcIndex.load(index / CTC).inverted().save(out / CTC)

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        if self.whisper:
            join_indexes([load_index(part / WHISPER) for part in parts], without).save(out / WHISPER)
        if self.ctc:
            CtcIndex.joined([CtcIndex.load(part / CTC) for part in parts], without).save(out / CTC)

    def plan_transcript(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        if whisper := self._whisper_search():
            return whisper.plan_transcript(planner, name, set_name)
        assert self.ctc
        index = self._plan_ctc(planner, self.ctc, name, set_name)
        return planner.plan.add("index", transcribe_ctc, f"transcribe {set_name} with {name}", index=index)

    def plan_word_error_rate(self, planner: StagePlanner, name: str, set_name: str) -> Artefact | None:
        whisper = self._whisper_search()
        return whisper.plan_word_error_rate(planner, name, set_name) if whisper else None

    def _whisper_search(self) -> WhisperSearch | None:
        if not self.whisper:
            return None
        options = {"language": whisper_code(self.language), "calibrate": self.refit, "device": self.device}
        return WhisperSearch.model_validate(dict(self.whisper) | options | {"trial_windows": 0})

    def _open_whisper(self, part: Path, resources: dict[str, Path]) -> Callable[[Kwlist], Hits]:
        return partial(open_spotter(part / WHISPER).search, calibration=calibration_among(resources))

    def _plan_ctc(self, planner: StagePlanner, model: Pretrained, name: str, set_name: str) -> Artefact:
        whisper = self._whisper_search() if self.ctc_below < 1 else None
        if not is_ctc(model):
            raise InputError(
                f"{model.checkpoint} has no CTC output layer; give a model that was trained to write"
            )
        index = planner.plan.add(
            "index",
            index_ctc,
            f"index {set_name} with {model.checkpoint}",
            model=model,
            adapter=adapter_for(model, self.language),
            device=self.device,
            speech=planner.corpus.speech(set_name),
            transcript=whisper and whisper.plan_transcript(planner, name, set_name),
            sure=self.ctc_below if whisper else 1.0,
        )
        config = model.config()
        weights = 12 * config.get("num_hidden_layers", 0) * config.get("hidden_size", 0) ** 2
        planner.plan.request(index, max(TORCH_MB + (8 * weights >> 20), MEMORY_MB))
        return planner.plan.scatter(index, index_ctc, join_ctc_shards)


def gather_indexes(out: Path, indexes: dict[str, Path]) -> None:
    for name, index in indexes.items():
        shutil.copytree(index, out / name, ignore=shutil.ignore_patterns(RECORD, VERIFIED))


def refit_recognizers(
    out: Path, kind: ReadyMadeSearch, index: Path, resources: dict[str, Path], truth: DevTruth
) -> None:
    reference = truth.reference(Kwlist.from_prepared(truth.draw(CALIBRATION_KEYWORDS)))
    evidence = kind.open_evidence(index, resources)(reference.kwlist)
    WEIGHTS_FORMAT.write(out, {}, **evidence.refit(kind.given_weights, reference))
