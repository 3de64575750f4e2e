"""The `point_process` kind: keywords are spotted among phonetic events, with no decoder."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from kws.acoustic.frame_rates import alignment_shift, seconds_of
from kws.acoustic.model import AcousticModel
from kws.acoustic.posteriors import SenoneLoop, senone_posteriors
from kws.corpus.sources import DEV
from kws.features.table import FeatureTable
from kws.formats.hits import FileChannel, Hits
from kws.formats.store import StoreFormat
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.models.model import ALIGNMENTS, Model
from kws.kinds.searches.dev_truth import DevTruth
from kws.kinds.searches.indexing import utterance_places
from kws.kinds.searches.search import Search, Searcher
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lang.pronouncer import Pronouncer, PronunciationOptions
from kws.lattice.alignment import load_alignments
from kws.options import Options, StageName
from kws.progress import track
from kws.scoring.alignment import label_rows
from kws.scoring.reference import Reference
from kws.search.places import Place
from kws.search.point_process.calibration import Calibration
from kws.search.point_process.events import EventUnits, find_events, matched_filters
from kws.search.point_process.index import EventIndex
from kws.search.point_process.models import ModelBuilder
from kws.search.point_process.options import EventOptions, WordModelOptions
from kws.search.point_process.spotter import Spotter
from kws.search.point_process.statistics import EventStatistics, estimate_statistics
from kws.units import Floats
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

FILTERS_FORMAT = StoreFormat("matched filters", 1)
# Inside the folder of `train_point_process`.
HMM, LOOP, FILTERS, STATISTICS = "hmm", "loop", "filters", "statistics"

logger = logging.getLogger(__name__)


class PointProcesses(Options):
    """What both kinds of point process search are made from."""

    model: StageName
    """The acoustic model whose posteriors give the events."""
    events: EventOptions = EventOptions()
    """How posteriors become events."""
    word_models: WordModelOptions = WordModelOptions()
    """How a word's events are modelled."""

    def plan_training(self, planner: StagePlanner) -> Artefact:
        title = f"train point processes on {self.model}"
        arguments = self._hearing(planner, planner.training_set(self.model))
        processes = planner.plan.add("train", train_point_process, title, **arguments)
        return planner.request_scoring(processes, self.model)

    def plan_events(self, planner: StagePlanner, set_name: str) -> Artefact:
        index = planner.plan.add(
            "index",
            index_events,
            f"events of {set_name} by {self.model}",
            processes=self.plan_training(planner),
            **self._hearing(planner, set_name),
        )
        return planner.plan.scatter(planner.request_scoring(index, self.model), index_events, join_events)

    def _hearing(self, planner: StagePlanner, set_name: str) -> dict[str, Any]:
        return {
            "options": self.events,
            "kind": planner.scorer(self.model),
            "trained": planner.model(self.model),
            "features": planner.model_inputs(self.model, set_name),
            "speech": planner.speech(set_name),
        }


class PointProcessSearch(Search, PointProcesses):
    """Whole-keyword point process models over phonetic events (Liu et al., 2016). It finds unknown words."""

    pronunciations: PronunciationOptions = PronunciationOptions()
    """How a keyword's unknown words are pronounced."""

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        return self.plan_events(planner, set_name)

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        resources = {"processes": self.plan_training(planner)} | plan_pronouncer(planner, self.pronunciations)
        calibration = planner.plan.add(
            "tune",
            calibrate_keywords,
            f"calibrate {name}",
            kind=self.without("normalize"),
            index=self.plan_events(planner, DEV),
            resources=resources,
            truth=DevTruth.plan(planner),
        )
        return resources | {"calibration": calibration}

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        models = cache(lambda: self.load_models(resources))
        calibration = Calibration.load(resources["calibration"])

        def open_part(part: Path) -> Searcher:
            events = EventIndex.load(part)
            return lambda kwlist: Spotter(events, *models()).search(calibration, kwlist)

        return open_part

    def load_models(self, resources: dict[str, Path]) -> tuple[ModelBuilder, Pronouncer]:
        builder = load_builder(resources["processes"], self.events, self.word_models)
        return builder, Pronouncer.of_resources(resources, self.pronunciations)

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        EventIndex.joined(list(map(EventIndex.load, parts)), without).save(out)


def load_builder(processes: Path, events: EventOptions, options: WordModelOptions) -> ModelBuilder:
    units = EventUnits(Hmm.load(processes / HMM), events)
    return ModelBuilder(units, EventStatistics.load(processes / STATISTICS), options)


def train_point_process(
    out: Path, options: EventOptions, kind: Model, trained: Path, features: Path, speech: Path
) -> None:
    model, table = kind.load(trained), FeatureTable(features)
    alignments = {
        name: found for name, found in load_alignments(trained / ALIGNMENTS).items() if name in table
    }
    units, shift = EventUnits(model.hmm, options), alignment_shift(alignments, seconds_of(table))
    model.hmm.save(out / HMM)
    SenoneLoop.estimate(model.hmm, alignments).save(out / LOOP)
    filters = matched_filters(units, alignments.values(), shift)
    FILTERS_FORMAT.write(out / FILTERS, {"filters": filters})
    index = _hear(out, options, model, table, alignments, utterance_places(speech))
    estimate_statistics(index, alignments, shift, units).save(out / STATISTICS)


def index_events(
    out: Path,
    processes: Path,
    options: EventOptions,
    kind: Model,
    trained: Path,
    features: Path,
    speech: Path,
    shard: Shard = WHOLE,
) -> None:
    table, places = FeatureTable(features), utterance_places(speech)
    _hear(processes, options, kind.load(trained), table, shard.utterances(table), places).save(out)


def join_events(out: Path, parts: list[Path]) -> None:
    EventIndex.joined(list(map(EventIndex.load, parts))).save(out)


def _hear(
    processes: Path,
    options: EventOptions,
    model: AcousticModel,
    table: FeatureTable,
    utterances: Collection[str],
    places: Mapping[str, Place],
) -> EventIndex:
    loop, filters = SenoneLoop.load(processes / LOOP), FILTERS_FORMAT.read(processes / FILTERS)[0]["filters"]
    units, events = EventUnits(model.hmm, options), {}
    for utterance in track(utterances, "utterances", len(utterances)):
        posteriors = senone_posteriors(model, table[utterance], loop, options.posteriors, options.scale)
        events[utterance] = find_events(units.posteriors(posteriors), model.frame_shift, filters, options)
    return EventIndex.of_utterances(events, places, options.time_step)


def calibrate_keywords(
    out: Path,
    kind: PointProcessSearch,
    index: Path,
    resources: dict[str, Path],
    truth: DevTruth,
) -> None:
    spotter = Spotter(EventIndex.load(index), *kind.load_models(resources))
    reference = truth.for_calibration(spotter.pronouncer)
    fit_calibration(*spotter.detect(reference.kwlist), reference, by_keyword=True).save(out)


def fit_calibration(hits: Hits, evidence: Floats, reference: Reference, *, by_keyword: bool) -> Calibration:
    """The regression from evidence to posteriors. `by_keyword` weighs all keywords alike, as TWV does."""
    rows, is_true = label_rows(hits, reference)
    sample_weight = (
        1 / np.maximum(reference.targets[hits.keyword[rows]], 1) if by_keyword else np.ones(len(rows))
    )
    calibration = Calibration.fit(evidence[rows], is_true, sample_weight)
    logger.debug("weights %s, from %d detections", calibration.weights.round(3), len(rows))
    return calibration
