"""The paper's Figure 1: detect hypotheses, realign them, and measure the confidence in each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.phones import SILENCE_PHONE
from kws.lang.pronouncer import Pronouncer
from kws.options import Options
from kws.progress import track
from kws.search.filler.compact_index import CompactIndex
from kws.search.filler.confidence import frame_confidence, phone_confidence, state_terms, word_confidence
from kws.search.filler.detection import Detector
from kws.search.filler.index import ScoreIndex
from kws.search.filler.loop import PhoneLoop
from kws.search.filler.network import Network, Variants, build_network, phrase_variants
from kws.search.filler.realignment import Realigner
from kws.search.filler.states import StateRuns
from kws.search.filler.viterbi import ViterbiDetector
from kws.search.index import MAX_GAP
from kws.search.places import Timeline
from kws.units import Floats, Ints, Seconds

CANDIDATE = np.dtype(
    [
        ("keyword", "<i4"),
        ("utterance", "<i4"),
        ("start", "<i4"),
        ("end", "<i4"),
        ("phones", "<i4"),
        ("longest_pause", "<i4"),
        ("log_ratio", "<f4"),
        ("confidence", "<f4"),
        ("unweighted_confidence", "<f4"),
        ("least_confidence", "<f4"),  # of its phones
        ("hurried", "<f4"),  # the share of its phones that are as short as can be
    ]
)


class Detections(NamedTuple):
    network: Network
    hypotheses: list[np.ndarray]  # for each utterance


class SpotterOptions(Options):
    detector: Literal["ratio", "viterbi"] = "ratio"
    """`ratio` compares each keyword with the filler alone. `viterbi` is the paper's detector: the keywords on
    the best path through `keywords_per_path` of them and a loop of monophones. It has no compact index."""
    keywords_per_path: int = Field(default=15, ge=1)
    """With `viterbi`, the list is searched so many keywords at a time, and these may hide one another."""
    entry_weight: float = Field(default=0.3, ge=1e-12, le=1e12)
    """The paper's beta: the weight of going from the filler into a keyword. A hypothesis is made where the
    keyword's path then beats the filler's, so a larger weight finds more keywords and more false alarms."""
    beam: float = Field(default=7.0, gt=0, le=100)
    """A keyword's path is dropped once it falls this far behind the filler, in nats."""
    realign: bool = True
    """Let a phone loop take frames from the ends of each hypothesis before its confidence is measured."""
    realignment_cost: float = Field(default=2.0, ge=0, le=100)
    """What that loop pays for each phone, in nats. A lower cost moves boundaries further."""
    pause_probability: float = Field(default=0.1, ge=0, lt=1)
    """Probability of a silence between two words of a phrase."""
    max_gap: Seconds = Field(default=MAX_GAP, ge=0, le=10)
    """A longer silence, in seconds, ends a phrase."""
    max_variants: int = Field(default=24, ge=1)
    """The most ways of saying one keyword, by its words' pronunciations and the pauses between them."""
    scan_margin: float = Field(default=0.0, ge=-100, le=20)
    """In a compact index, a place is verified if the scan's rough ratio there is so many nats above what a
    hypothesis needs. A lower margin is slower, and finds more of the exhaustive search's weak hits."""


@dataclass(frozen=True, eq=False)
class Spotter:
    """`state_weights` are (base phones, states), or None for the unweighted confidence of equation 2."""

    loop: PhoneLoop
    pronouncer: Pronouncer
    state_weights: Floats | None
    options: SpotterOptions

    def detect(self, index: ScoreIndex, kwlist: Kwlist) -> Detections:
        """The keywords' hypotheses in each utterance, from one pass over the index."""
        options, count = self.options, len(index.places)
        group_size = options.keywords_per_path if options.detector == "viterbi" else None
        network = build_network(
            self.loop, [self.variants(each.words) for each in kwlist.keywords], group_size
        )
        detector = (
            ViterbiDetector(self.loop, network, group_size, options.entry_weight, options.beam)
            if group_size
            else Detector(network, options.entry_weight, options.beam)
        )
        found = [detector.detect(index.read(number)) for number in track(range(count), "utterances", count)]
        return Detections(network, found)

    def verify(self, index: ScoreIndex, detections: Detections) -> np.ndarray:
        """A CANDIDATE for each hypothesis that is `admissible`."""
        options = self.options
        aligner = Realigner(
            self.loop, detections.network, options.realignment_cost if options.realign else None
        )
        found = [np.empty(0, CANDIDATE)]
        for utterance, hypotheses in enumerate(detections.hypotheses):
            if len(hypotheses):
                scores = index.read(utterance)
                runs, phone_counts = aligner.align(hypotheses, scores)
                terms = state_terms(self.loop.hmm, frame_confidence(scores.log_likelihoods), runs)
                candidates = self.measure(terms, runs, phone_counts)
                candidates["keyword"], candidates["utterance"] = hypotheses["keyword"], utterance
                candidates["log_ratio"] = np.log(hypotheses["ratio"])
                found.append(candidates)
        return self.admissible(np.concatenate(found), index.timeline, index.frame_shift)

    def admissible(self, candidates: np.ndarray, timeline: Timeline, frame_shift: Seconds) -> np.ndarray:
        """Those that neither have too long a pause nor repeat another utterance's."""
        candidates = candidates[candidates["longest_pause"] * frame_shift <= self.options.max_gap]
        return candidates[timeline.distinct(candidates["keyword"], candidates, candidates["log_ratio"])]

    def hits(
        self, index: ScoreIndex | CompactIndex, kwlist: Kwlist, candidates: np.ndarray, score: Floats
    ) -> Hits:
        """The candidates, row for row, in seconds of recordings."""
        oov_counts = [self.pronouncer.oov_count(keyword.words) for keyword in kwlist.keywords]
        return index.timeline.locate(kwlist.kwids, candidates["keyword"], candidates, score, oov_counts)

    def variants(self, words: Sequence[str]) -> Variants:
        encode = self.loop.hmm.phones.encode
        said = [
            [(encode(phones), weight) for phones, weight in self.pronouncer.pronounce(word)] for word in words
        ]
        return phrase_variants(said, self.options.pause_probability, self.options.max_variants)

    def measure(self, terms: Floats, runs: StateRuns, phone_counts: Ints) -> np.ndarray:
        """A CANDIDATE for each aligned hypothesis, with its times and confidences. Pauses count in none."""
        result, stops = np.zeros(len(phone_counts), CANDIDATE), phone_counts.cumsum()
        firsts, bases, lengths = (
            stops - phone_counts,
            self.loop.hmm.base_phones[runs.senones[:, 0]],
            runs.durations.sum(axis=1),
        )
        result["start"], result["end"] = runs.starts[firsts, 0], (runs.starts[:, 0] + lengths)[stops - 1]
        is_spoken = bases != SILENCE_PHONE
        result["longest_pause"] = np.maximum.reduceat(lengths * ~is_spoken, firsts)

        weights = np.ones(1) if self.state_weights is None else self.state_weights[bases]
        confidences = phone_confidence(terms, weights)
        words = np.repeat(np.arange(len(result)), phone_counts)[is_spoken]
        result["phones"] = np.bincount(words)
        result["confidence"] = word_confidence(confidences[is_spoken], words)
        result["unweighted_confidence"] = word_confidence(terms[is_spoken].sum(axis=1), words)
        result["least_confidence"] = np.minimum.reduceat(confidences * is_spoken, firsts)
        result["hurried"] = np.bincount(words, lengths[is_spoken] == runs.senones.shape[1]) / result["phones"]
        return result
