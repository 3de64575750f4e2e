"""Trees of tokens written by hand, in place of Whisper's."""

from collections import defaultdict

import numpy as np

from kws.formats.kwlist import Kwlist
from kws.pretrained.whisper.token_tree import NODE, TokenTree
from kws.pretrained.whisper.tokens import continues_word
from kws.search.whisper.calibration import Calibration
from kws.search.whisper.decoding import DecodedWindow, Decoding, Span
from kws.search.whisper.index import LAG_FRAMES, WordIndex, placed_slots
from kws.search.whisper.spotter import Spotter

TOKEN_FRAMES = 20
END = {"": 1.0}


def tree_of(path, branches=(), language="en", no_speech=0.0):
    """A tree and its spellings. A step of `path` is a sure token, or tokens with probabilities, best first.

    A branch is its parent node, its token, and the probabilities of what follows.
    """
    ids = defaultdict(lambda: len(ids), {b"": 0})
    steps = [step if isinstance(step, dict) else {step: 1.0} for step in path]
    best = [
        (place - 1, next(iter(steps[place - 1])) if place else "", step)
        for place, step in enumerate([*steps, END])
    ]
    nodes = np.zeros(len(best) + len(branches), NODE)
    for number, (node, (parent, token, step)) in enumerate(zip(nodes, [*best, *branches], strict=True)):
        node["parent"], node["token"] = parent, ids[_bytes(token)]
        node["choices"][: len(step)] = [ids[_bytes(each)] for each in step]
        node["probabilities"][: len(step)] = list(step.values())
        node["word_ends"] = sum(p for each, p in step.items() if not continues_word(_bytes(each)))
        node["next_start"] = (
            number * TOKEN_FRAMES if number < len(best) else nodes[parent]["next_start"] + TOKEN_FRAMES
        )
        node["attended"] = node["next_start"] + TOKEN_FRAMES // 2
    nodes["next_start"] -= LAG_FRAMES
    return TokenTree(nodes, len(path), language, no_speech), {number: token for token, number in ids.items()}


def _bytes(token):
    return token if isinstance(token, bytes) else token.encode()


def decoding_of(path, spans=None, voiced=None, **options):
    tree, spellings = tree_of(path, **options)
    spans = spans or [Span("u", 100.0, len(path) * TOKEN_FRAMES)]
    voiced = np.ones(sum(span.frames for span in spans), bool) if voiced is None else voiced
    return Decoding([DecodedWindow(("talk", 1), spans, voiced, tree)], spellings)


def found(decoding, phrase):
    """The start, end and score of each hit, best first."""
    hits = Spotter(WordIndex.build(placed_slots(decoding))).search(
        Kwlist.from_phrases([phrase]), Calibration()
    )
    return sorted(
        zip(hits.start.round(2), hits.end.round(2), hits.score, strict=True), key=lambda hit: -hit[2]
    )


def best_score(decoding, phrase):
    return max((score for *_, score in found(decoding, phrase)), default=0)
