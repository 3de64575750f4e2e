"""The `point_process_lattice` kind: lattices of every word's detections, indexed and scored as any others."""

from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from kws.corpus.sources import DEV
from kws.formats.arpa import read_arpa
from kws.formats.kwlist import Kwlist
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.searches.dev_truth import DevTruth
from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.point_process import HMM, STATISTICS, PointProcesses, fit_calibration, load_builder
from kws.kinds.stage_planner import StagePlanner
from kws.kinds.units.units import LANGUAGE_MODEL, LEXICON
from kws.lang.dictionary import Dictionary
from kws.lang.hmm import Hmm
from kws.lattice.decoder import BeamOptions
from kws.search.point_process.calibration import Calibration
from kws.search.point_process.confusion_networks import NETWORK_SCALE
from kws.search.point_process.index import EventIndex
from kws.search.point_process.options import (
    DetectionLatticeOptions,
    EventOptions,
    VocabularyOptions,
    WordModelOptions,
)
from kws.search.point_process.recognizer import apply_language_model, confusion_networks, words_on_nodes
from kws.search.point_process.statistics import EventStatistics
from kws.search.point_process.vocabulary import WordDetections, detect_vocabulary
from kws.workflow.plan import Artefact


class DetectionBeams(BeamOptions):
    beam: float = Field(default=13.0, gt=0)
    """Paths that cost this much more than the best are dropped, first under the unigram."""
    max_active: int = Field(default=20, ge=1)
    """The most histories of the language model that go on from a node."""


class PointProcessLatticeSearch(PointProcesses, LatticeSearch):
    """Detect every word by its point process model, and join the detections into lattices (Liu et al., 2016).

    It finds known words only, and has a WER.
    """

    needs_words: ClassVar[bool] = True

    detectors: VocabularyOptions = VocabularyOptions()
    """Which detections are kept."""
    lattices: DetectionLatticeOptions = DetectionLatticeOptions()
    """How they are joined."""
    decoding: DetectionBeams = DetectionBeams()
    """The beams of the composition with the language model."""

    def plan_lattices(self, planner: StagePlanner, set_name: str) -> Artefact:
        calibration = None
        if self.lattices.structure == "network":
            calibration = planner.plan.add(
                "tune",
                calibrate_vocabulary,
                f"calibrate the detectors of {self.units}",
                detections=self._plan_detections(planner, DEV),
                truth=DevTruth.plan(planner),
                **self._inputs(planner, DEV),
            )
        return planner.plan.add(
            "decode",
            join_detections,
            f"join the detections in {set_name}",
            options=self.lattices,
            beams=self.decoding,
            detections=self._plan_detections(planner, set_name),
            calibration=calibration,
            **self._inputs(planner, set_name),
        )

    def _plan_detections(self, planner: StagePlanner, set_name: str) -> Artefact:
        return planner.plan.add(
            "decode",
            detect_words,
            f"detect each of {self.units} in {set_name}",
            options=self.detectors,
            events=self.events,
            word_models=self.word_models,
            **self._inputs(planner, set_name),
        )

    def _inputs(self, planner: StagePlanner, set_name: str) -> dict[str, Any]:
        return {
            "index": self.plan_events(planner, set_name),
            "processes": self.plan_training(planner),
            "units": planner.units(self.units),
        }


def detect_words(
    out: Path,
    options: VocabularyOptions,
    events: EventOptions,
    word_models: WordModelOptions,
    index: Path,
    processes: Path,
    units: Path,
) -> None:
    builder, language = load_builder(processes, events, word_models), read_arpa(units / LANGUAGE_MODEL)
    detect_vocabulary(EventIndex.load(index), builder, _dictionary(processes, units), language, options).save(
        out
    )


def calibrate_vocabulary(
    out: Path, detections: Path, truth: DevTruth, index: Path, processes: Path, units: Path
) -> None:
    found, kwlist = (
        WordDetections.load(detections).peaks(),
        Kwlist.from_prepared(_dictionary(processes, units).words),
    )
    hits = EventIndex.load(index).hits(kwlist.kwids, found.words, found.detections, [0] * len(kwlist.kwids))
    fit_calibration(hits, found.evidence(), truth.reference(kwlist), by_keyword=False).save(out)


def join_detections(
    out: Path,
    options: DetectionLatticeOptions,
    beams: DetectionBeams,
    detections: Path,
    calibration: Path | None,
    index: Path,
    processes: Path,
    units: Path,
) -> None:
    events, found = EventIndex.load(index), WordDetections.load(detections)
    dictionary, language = _dictionary(processes, units), read_arpa(units / LANGUAGE_MODEL)
    if calibration is None:
        statistics = EventStatistics.load(processes / STATISTICS)
        lattices, scale = words_on_nodes(events, found, statistics, options), options.acoustic_scale
    else:
        fitted = Calibration.load(calibration)
        lattices, scale = confusion_networks(events, found.peaks(), dictionary, fitted), NETWORK_SCALE
    apply_language_model(events, lattices, found, dictionary, language, scale, beams).save(out)


def _dictionary(processes: Path, units: Path) -> Dictionary:
    return Dictionary.of_lexicon(read_prepared_lexicon(units / LEXICON), Hmm.load(processes / HMM).phones)
