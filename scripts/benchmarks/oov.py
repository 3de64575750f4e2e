"""Time the pre-indexed searches of conf/oov.yaml on a thousand OOV keywords.

    python scripts/benchmarks/oov.py CORPUS --workdir WORKDIR [--searches NAME ...]

It first runs what is missing. The keywords are drawn from the transcripts of `test`, and searched there.
The CPU time includes opening the index and training the G2P. It exits with 1 if a search passes a minute.
"""

import argparse
import sys
import time
from pathlib import Path

from kws.corpus.dataset import read_reference_tokens
from kws.corpus.keywords import sample_keywords
from kws.formats.kwlist import Kwlist
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.planner import Planner
from kws.units import Seconds
from scripts.presets import TEST, located, run_preset

KEYWORDS, LIMIT = 1000, 60
SEARCHES = ("bpe", "proxies", "fuzzy", "phone_network_mean", "filler")


def unknown_keywords(planner: Planner) -> Kwlist:
    lexicon = read_prepared_lexicon(located(planner, planner.corpus.lexicon))
    tokens = read_reference_tokens(located(planner, planner.corpus.tokens(TEST)))
    phrases = sample_keywords(tokens.values(), sys.maxsize, seed=0)
    unknown = [phrase for phrase in phrases if not lexicon.keys() >= set(phrase.split())]
    # Single words first: they are the slowest, as they match in most places.
    return Kwlist.from_phrases(sorted(unknown, key=lambda phrase: phrase.count(" "))[:KEYWORDS])


def measure(planner: Planner, name: str, kwlist: Kwlist) -> Seconds:
    kind = planner.experiment.searches[name]
    index = located(planner, kind.plan_index(planner, name, TEST))
    resources = {key: located(planner, made) for key, made in kind.plan_resources(planner, name).items()}
    started = time.process_time()
    hits = kind.open(index, resources)(kwlist)
    seconds = time.process_time() - started
    print(f"{name}: {len(kwlist.keywords)} OOV keywords, {len(hits):,} hits, {seconds:.1f} CPU s", flush=True)
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--searches", nargs="+", default=SEARCHES, metavar="NAME")
    arguments = parser.parse_args()
    planner = run_preset("oov", arguments.corpus, arguments.workdir)
    kwlist = unknown_keywords(planner)
    return int(max(measure(planner, name, kwlist) for name in arguments.searches) > LIMIT)


if __name__ == "__main__":
    sys.exit(main())
