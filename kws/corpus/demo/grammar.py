"""A grammar of small talk. Slots are filled independently, so context narrows a word but never gives it."""

import random
from itertools import accumulate

from kws.corpus.demo.vocabulary import CONTENT_WORDS, FUNCTION_WORDS, LOAN_WORDS

# Alternatives are parted by "|", and "?" marks a symbol that is there half the time. A symbol that is
# neither a rule nor a class of words stands for itself.
RULES = {
    "TURN": """CLAUSE particle? | reply CLAUSE particle? | CLAUSE question | CLAUSE link CLAUSE | reply reply?
        | WHO think là? CLAUSE | link CLAUSE particle?""",
    "CLAUSE": """WHEN? WHO aspect? DOING | WHO modal DOING | WHO aspect? DOING WHERE | WHO degree? mood
        | WHAT pointer? degree? quality | topic của WHO degree mood | WHERE có WHAT | WHAT giá number money
        | WHEN WHO DOING""",
    "DOING": """handle WHAT | handle WHAT cho WHO | cook food quality? | cook food với food | uống drink
        | meet WHO | direction PLACE | direction PLACE act | discuss topic | act | act với WHO
        | discuss loan""",
    "WHO": "pronoun | pronoun | pronoun name | person | person của? pronoun | name",
    "WHAT": "thing | number unit thing | thing quality | food | loan",
    "WHERE": "at PLACE",
    "PLACE": "place | town | place town | place pointer",
    "WHEN": "time | time | number giờ | ngày number",
}
HELD_OUT_EVERY = 9
LOAN_WORDS_HELD_OUT_EVERY = 2
# Word frequencies fall with rank, as in Zipf's law, but gently enough for a small corpus to show most words.
ZIPF_EXPONENT = 0.6


class Grammar:
    def __init__(self, for_training: bool):
        """For training, some terms are never said, so that the other sets have words out of vocabulary."""
        self._terms = {name: words.split() for name, words in FUNCTION_WORDS.items()}
        for name, words in (*CONTENT_WORDS.items(), ("loan", " ".join(LOAN_WORDS))):
            self._terms[name] = terms = words.split()
            if for_training:
                every = LOAN_WORDS_HELD_OUT_EVERY if name == "loan" else HELD_OUT_EVERY
                del terms[every - 1 :: every]
        self._cumulative_weights = {
            name: list(accumulate(rank**-ZIPF_EXPONENT for rank in range(1, len(terms) + 1)))
            for name, terms in self._terms.items()
        }

    def expand(self, rng: random.Random, symbol: str = "TURN") -> list[str]:
        """The terms of a random sentence."""
        if symbol.endswith("?"):
            return self.expand(rng, symbol[:-1]) if rng.random() < 0.5 else []
        if symbol in RULES:
            alternative = rng.choice(RULES[symbol].split("|"))
            return [term for part in alternative.split() for term in self.expand(rng, part)]
        if symbol in self._terms:
            return rng.choices(self._terms[symbol], cum_weights=self._cumulative_weights[symbol])
        return [symbol]
