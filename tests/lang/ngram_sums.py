"""What an n-gram model says, word by word."""

import math


def sentence_cost(model, words):
    """Minus the natural logarithm of the sentence's probability, with its end."""
    said = ["<s>", *words, "</s>"]
    return -math.log(10) * sum(model.log10_probability(said[at], said[:at]) for at in range(1, len(said)))


def total_probability(model, history):
    return sum(10 ** model.log10_probability(word, history) for word in [*model.words, "</s>"])
