"""Options of the events, the word models and the detection-based lattices."""

from typing import Literal

from pydantic import Field

from kws.acoustic.posteriors import PosteriorSource
from kws.options import Options
from kws.units import Seconds


class EventOptions(Options):
    """From posteriorgrams to phonetic events."""

    units: Literal["senone", "monophone"] = "senone"
    """What an event is of."""
    posteriors: PosteriorSource = "loop"
    """`frame` is the network's softmax, as in the paper; `loop` is forward-backward in a senone bigram."""
    scale: float = Field(default=1.0, gt=0, le=100)
    """Multiplies the model's log scores. Below 1 it flattens the posteriors, which gives more events."""
    threshold: float = Field(default=0.05, gt=0, lt=1)
    """A peak of a unit's filtered posterior above this is an event."""
    height_power: float = Field(default=0.5, ge=0, le=2)
    """An event counts as twice its peak's height to this power. With 0, the paper's way, each is one."""
    time_step: Seconds = Field(default=0.02, ge=0.01, le=0.1)
    """Seconds to which the times of events and of detections are rounded."""


class WordModelOptions(Options):
    """From a pronunciation to a point process model."""

    divisions_per_phone: int = Field(default=3, ge=1, le=20)
    """A word's rates are constant within each of this many equal divisions for each of its phones."""
    spread: float = Field(default=0.2, gt=0, le=10)
    """Deviation of a phone's events about its place, in phones, over the root of the word's phones."""
    floor: float = Field(default=0.3, gt=0, le=1)
    """The share of the background's rates that is added to a word's, so that no event rules it out."""
    prior_examples: float | None = Field(default=5.0, gt=0)
    """In MAP estimation the dictionary model counts as this many examples. Null leaves it as it is."""
    durations: int = Field(default=8, ge=1, le=64)
    """Candidate durations, at even quantiles of the word's gamma distribution."""


class VocabularyOptions(Options):
    """The pruning of the whole vocabulary's detections."""

    min_score: float = Field(default=-2.0, ge=-100, le=100)
    """A detection is kept if its score, plus `unigram_weight` times its word's log unigram, reaches this."""
    unigram_weight: float = Field(default=0.7, ge=-2, le=2)
    """Below 1, a rare word keeps more detections than its probability warrants."""


class DetectionLatticeOptions(Options):
    """From detections to lattices."""

    structure: Literal["lattice", "network"] = "lattice"
    """Words-on-nodes lattices (section 4.2), or confusion networks (section 4.1)."""
    max_gap: Seconds = Field(default=2.0, gt=0, le=60)
    """The paper's delta: a word leads to those that start within so many seconds, or else to the next."""
    silence_floor: float = Field(default=0.1, gt=0, le=1)
    """The share of the background's rates that is added to silence's, which takes in what no word does."""
    acoustic_scale: float = Field(default=0.6, gt=0, le=100)
    """The weight of the detections against the language model while a `lattice` is pruned."""
