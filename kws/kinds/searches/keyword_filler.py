"""The `keyword_filler` kind of search: estimate the filler, weigh the states, index, calibrate, spot."""

import logging
import math
from collections.abc import Callable, Collection, Sequence
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from kws.acoustic.frame_rates import alignment_shift, seconds_of
from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV, TRAIN
from kws.features.table import FeatureTable
from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.formats.store import StoreFormat
from kws.fusion.task import TrainingText
from kws.kinds.dictionary import plan_pronouncer
from kws.kinds.models.model import ALIGNMENTS, HMM, Model
from kws.kinds.searches.dev_truth import DevTruth
from kws.kinds.searches.indexing import utterance_places
from kws.kinds.searches.search import LedSearcher, Search, Searcher
from kws.kinds.stage_planner import StagePlanner
from kws.lang.hmm import Hmm
from kws.lang.pronouncer import Pronouncer, PronunciationOptions
from kws.lattice.alignment import join_alignments, load_alignments
from kws.logistic import sigmoid
from kws.options import StageName
from kws.progress import track
from kws.scoring.alignment import label_rows
from kws.search.filler.calibration import evidence, fit_calibration, load_calibration, save_calibration
from kws.search.filler.compact_index import CompactIndex, is_compact, join_compact, write_compact
from kws.search.filler.index import (
    ScoreIndex,
    join_score_indexes,
    score_utterance,
    unpack_scores,
    write_index,
)
from kws.search.filler.indexed_spotter import IndexedSpotter
from kws.search.filler.loop import PhoneLoop
from kws.search.filler.sparse_scores import SparseCode
from kws.search.filler.spotter import Spotter, SpotterOptions
from kws.search.filler.state_weights import StateWeightOptions, phone_trials, train_state_weights
from kws.units import Floats
from kws.workflow.plan import Artefact
from kws.workflow.shards import WHOLE, Shard

STATE_WEIGHTS_FORMAT = StoreFormat("state weights", 1)

logger = logging.getLogger(__name__)


class KeywordFillerSearch(Search, SpotterOptions):
    """Keyword HMMs against a phone loop, with no word decoder: any word can be found (Liu et al., 2018)."""

    skips_faint_hits: ClassVar[bool] = True

    model: StageName
    """The acoustic model."""
    acoustic_weight: float = Field(default=1.0, ge=0.05, le=4)
    """The weight of the acoustic scores, as a multiple of that at which the model decodes."""
    loop: Literal["bigram", "unigram"] = "bigram"
    """How the filler weighs its phones: by a bigram of the training speech's tied states, or each alone."""
    pronunciations: PronunciationOptions = Field(default_factory=PronunciationOptions)
    """How words outside the lexicon are pronounced."""
    weigh_states: bool = True
    """Give each state of a phone a trained weight in the phone's confidence."""
    state_weights: StateWeightOptions = Field(default_factory=StateWeightOptions)
    """How those weights are trained."""
    score: Literal["posterior", "confidence"] = "posterior"
    """`confidence` is the paper's score, as a probability per frame; it suits `normalize: raw`. `posterior`
    joins it with the likelihood ratio by a logistic regression, on keywords drawn from dev's transcripts."""

    def plan_index(self, planner: StagePlanner, name: str, set_name: str) -> Artefact:
        index = planner.plan.add(
            "index",
            index_filler_scores,
            f"index {set_name} for {name}",
            speech=planner.corpus.speech(set_name),
            **self._acoustics(planner, name, set_name),
        )
        return planner.plan.scatter(
            planner.request_scoring(index, self.model), index_filler_scores, join_score_indexes
        )

    def plan_resources(self, planner: StagePlanner, name: str) -> dict[str, Artefact]:
        corpus, training_set = planner.corpus, planner.training_set(self.model)
        resources = {"loop": self._plan_loop(planner, name)} | plan_pronouncer(planner, self.pronunciations)
        if self.weigh_states:
            weights = planner.plan.add(
                "train",
                train_filler_weights,
                f"state weights of {name}",
                options=self.state_weights,
                **self._acoustics(planner, name, training_set),
            )
            resources["state_weights"] = planner.request_scoring(weights, self.model)
        if self.score == "posterior":
            if (text := corpus.text(TRAIN)) is not None:
                resources["text"] = text
            resources["calibration"] = planner.plan.add(
                "tune",
                calibrate_filler,
                f"calibrate {name}",
                kind=self.without("normalize", "scan_margin"),
                index=self.plan_index(planner, name, DEV),
                resources=dict(resources),
                truth=DevTruth.plan(planner),
            )
        return resources

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        spotter, transcripts = self.spotter(resources), cache(lambda: _training_text(resources))
        indexed = IndexedSpotter(spotter, SparseCode(spotter.loop))
        calibration = load_calibration(resources["calibration"]) if self.score == "posterior" else None

        def scored(index: ScoreIndex | CompactIndex, kwlist: Kwlist, candidates: np.ndarray) -> Hits:
            if calibration is None:
                return spotter.hits(index, kwlist, candidates, np.exp(candidates["confidence"], dtype=float))
            rows = _evidence(candidates, kwlist, spotter.pronouncer, transcripts())
            return spotter.hits(index, kwlist, candidates, sigmoid(rows @ calibration))

        def open_part(part: Path) -> Searcher:
            if is_compact(part):
                compact = CompactIndex(part, spotter.loop.hmm)
                return LedSearcher(
                    compact.places.recordings,
                    lambda kwlist, leads, scans: scored(
                        compact, kwlist, indexed.find(compact, kwlist, leads, scans)
                    ),
                )
            whole = ScoreIndex.load(part, spotter.loop.hmm)
            return lambda kwlist: scored(whole, kwlist, spotter.verify(whole, spotter.detect(whole, kwlist)))

        return open_part

    def compact(self, index: Path, resources: dict[str, Path], out: Path) -> None:
        loop = PhoneLoop.load(resources["loop"])
        write_compact(out, ScoreIndex.load(index, loop.hmm), SparseCode(loop), self.max_gap)

    @property
    def compaction(self) -> list[Any] | None:
        return None if self.weighs_keywords_together else super().compaction

    @property
    def weighs_keywords_together(self) -> bool:
        return self.detector == "viterbi"

    def compact_settings(self) -> dict[str, Any]:
        return {"max_gap": self.max_gap}

    def join(
        self,
        parts: Sequence[Path],
        resources: dict[str, Path],
        out: Path,
        without: Collection[FileChannel] = (),
    ) -> None:
        if is_compact(parts[0]):
            join_compact(out, parts, SparseCode(PhoneLoop.load(resources["loop"])), without)
        else:
            join_score_indexes(out, list(parts), without)

    def spotter(self, resources: dict[str, Path]) -> Spotter:
        folder = resources.get("state_weights")
        weights = STATE_WEIGHTS_FORMAT.read(folder)[0]["weights"] if folder else None
        pronouncer = Pronouncer.of_resources(resources, self.pronunciations)
        return Spotter(PhoneLoop.load(resources["loop"]), pronouncer, weights, self)

    def _plan_loop(self, planner: StagePlanner, name: str) -> Artefact:
        trained, bigram = planner.model(self.model), self.loop == "bigram"
        return planner.plan.add("graph", estimate_loop, f"filler of {name}", trained=trained, bigram=bigram)

    def _acoustics(self, planner: StagePlanner, name: str, set_name: str) -> dict:
        return {
            "kind": planner.scorer(self.model),
            "trained": planner.model(self.model),
            "features": planner.model_inputs(self.model, set_name),
            "loop": self._plan_loop(planner, name),
            "acoustic_weight": self.acoustic_weight,
        }


def estimate_loop(out: Path, trained: Path, bigram: bool) -> None:
    contexts = join_alignments(load_alignments(trained / ALIGNMENTS)).contexts
    PhoneLoop.estimate(Hmm.load(trained / HMM), contexts, bigram).save(out)


def index_filler_scores(
    out: Path,
    speech: Path,
    kind: Model,
    trained: Path,
    features: Path,
    loop: Path,
    acoustic_weight: float,
    shard: Shard = WHOLE,
) -> None:
    model, table, places = kind.load(trained), FeatureTable(features), utterance_places(speech)
    names = shard.utterances(table)
    utterances = (
        (places[name], model.log_likelihoods(table[name])) for name in track(names, "utterances", len(names))
    )
    scale = acoustic_weight * model.acoustic_scale
    write_index(out, PhoneLoop.load(loop), utterances, scale, model.frame_shift)


def train_filler_weights(
    out: Path,
    options: StateWeightOptions,
    kind: Model,
    trained: Path,
    features: Path,
    loop: Path,
    acoustic_weight: float,
) -> None:
    model, table, filler = kind.load(trained), FeatureTable(features), PhoneLoop.load(loop)
    alignments, scale = load_alignments(trained / ALIGNMENTS), acoustic_weight * model.acoustic_scale
    names = [name for name in table if name in alignments]
    hours = sum(table.frame_counts[name] for name in names) * table.frame_shift / 3600
    # Evenly spread, to take in every speaker.
    count = min(len(names), math.ceil(len(names) * options.hours / hours))
    chosen = [names[number * len(names) // count] for number in range(count)]
    rows = (score_utterance(filler, model.log_likelihoods(table[name]), scale) for name in chosen)
    scores = (unpack_scores(model.hmm, *row, scale) for row in track(rows, "utterances", count))
    utterances = zip(scores, map(alignments.__getitem__, chosen), strict=True)
    trials = phone_trials(
        filler, utterances, model.frame_shift / alignment_shift(alignments, seconds_of(table))
    )
    logger.info("%d phones recognised, %d wrongly", len(trials.is_hit), (~trials.is_hit).sum())
    weights = train_state_weights(trials, model.hmm.phones.base_ids.max() + 1, options)
    STATE_WEIGHTS_FORMAT.write(out, {"weights": weights})


def calibrate_filler(
    out: Path,
    kind: KeywordFillerSearch,
    index: Path,
    resources: dict[str, Path],
    truth: DevTruth,
) -> None:
    spotter = kind.spotter(resources)
    scores = ScoreIndex.load(index, spotter.loop.hmm)
    reference = truth.for_calibration(spotter.pronouncer)
    kwlist = reference.kwlist
    candidates = spotter.verify(scores, spotter.detect(scores, kwlist))
    rows, is_true = label_rows(spotter.hits(scores, kwlist, candidates, candidates["log_ratio"]), reference)
    logger.info("%d hypotheses find %d of %d occurrences", len(rows), is_true.sum(), reference.targets.sum())
    examples = _evidence(candidates[rows], kwlist, spotter.pronouncer, _training_text(resources))
    save_calibration(out, fit_calibration(examples, is_true))


def _training_text(resources: dict[str, Path]) -> TrainingText:
    return TrainingText(read_transcripts(resources["text"]).values() if "text" in resources else ())


def _evidence(candidates: np.ndarray, kwlist: Kwlist, pronouncer: Pronouncer, text: TrainingText) -> Floats:
    counts, phrases = text.counts(kwlist), [keyword.words for keyword in kwlist.keywords]
    is_oov = np.array([pronouncer.oov_count(words) > 0 for words in phrases])
    return evidence(candidates, np.array([counts[words] for words in phrases]), is_oov)
