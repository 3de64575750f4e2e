"""An n-gram model as an FST."""

import math

from kws.errors import InputError
from kws.formats.arpa import SENTENCE_END, SENTENCE_START, NgramModel
from kws.formats.fst import FlatFst, build_fst
from kws.lang.dictionary import Dictionary


def grammar_fst(model: NgramModel, dictionary: Dictionary) -> FlatFst:
    """G: a state per history. N-grams with a word outside the dictionary are left out."""
    known = dictionary.ids.keys() | {SENTENCE_START, SENTENCE_END}
    entries = {ngram: entry for ngram, entry in model.entries.items() if known.issuperset(ngram)}
    if (SENTENCE_END,) not in entries or not any(ngram[-1] in dictionary.ids for ngram in entries):
        raise InputError(f"the language model must hold {SENTENCE_END} and at least one word of the lexicon")
    histories = dict.fromkeys([(), *(ngram[:-1] for ngram in entries)])
    states = {history: number for number, history in enumerate(histories)}

    def backoff_cost(history: tuple[str, ...]) -> float:
        return _cost(entries[history][1]) if history in entries else 0.0

    def state_after(words: tuple[str, ...]) -> tuple[int, float]:
        """The longest history that has a state, and the cost of backing off to it."""
        cost = 0.0
        while words not in states:
            cost += backoff_cost(words) if len(words) < model.order else 0.0
            words = words[1:]
        return states[words], cost

    arcs = []
    finals = [math.inf] * len(states)
    for ngram, (log_probability, _) in entries.items():
        if ngram[-1] == SENTENCE_END:
            finals[states[ngram[:-1]]] = _cost(log_probability)
        elif ngram[-1] != SENTENCE_START:
            target, skipped = state_after(ngram)
            arcs.append(
                (states[ngram[:-1]], target, dictionary.ids[ngram[-1]], _cost(log_probability) + skipped)
            )
    for history, state in states.items():
        if history:
            target, skipped = state_after(history[1:])
            arcs.append((state, target, dictionary.backoff_word, backoff_cost(history) + skipped))
    sources, targets, labels, costs = zip(*arcs, strict=True)
    return build_fst(sources, targets, labels, labels, costs, finals, state_after((SENTENCE_START,))[0])


def _cost(log10_probability: float) -> float:
    return -math.log(10) * log10_probability
