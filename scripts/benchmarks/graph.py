"""Time and memory of the decoding graph for a full pack's vocabulary and trigram.

    python scripts/benchmarks/graph.py CORPUS --workdir DIR

The text is the corpus's training text, repeated. Each time, all but its commonest words take one of several
endings, which grows the vocabulary and makes most n-grams new. The model is the `gmm` preset's SAT model,
which the work directory must hold.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import TRAIN
from kws.experiment.trained import path_of
from kws.formats.lexicon import Entry, read_prepared_lexicon, write_prepared_lexicon
from kws.kinds.models.model import HMM
from kws.kinds.planner import Planner
from kws.kinds.units.units import LANGUAGE_MODEL, LEXICON, make_graph, write_language_model
from kws.lang.graph import DecodingGraph
from kws.lang.ngram import NgramOptions
from scripts.presets import plan_preset

UNCHANGED_WORDS = 100
LIMIT_SECONDS = 300


def grow(planner: Planner, word_count: int, token_count: int) -> tuple[list[Entry], list[list[str]]]:
    random, text = np.random.default_rng(0), planner.corpus.text(TRAIN)
    assert text is not None
    lexicon = read_prepared_lexicon(path_of(planner, planner.corpus.lexicon))
    sentences = list(read_transcripts(path_of(planner, text)).values())
    counts = Counter(word for words in sentences for word in words)
    rarer = [word for word, _ in counts.most_common()[UNCHANGED_WORDS:] if word in lexicon]
    entries = [Entry(word, phones) for word in lexicon for phones in lexicon[word]]
    forms = {word: [word] for word in rarer}
    for number in range(word_count - len(lexicon)):
        word, ending = rarer[number % len(rarer)], entries[random.integers(len(entries))].phones[-2:]
        forms[word].append(f"{word}+{number}")
        entries += [Entry(forms[word][-1], phones + ending) for phones in lexicon[word]]

    def form(word: str) -> str:
        return forms[word][random.integers(len(forms[word]))] if word in forms else word

    copies = max(1, round(token_count / counts.total()))
    return entries, [list(map(form, words)) for _ in range(copies) for words in sentences]


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--workdir", type=Path, required=True)
    parser.add_argument("--words", type=int, default=30_000)
    parser.add_argument("--tokens", type=int, default=800_000, help="80 hours of calls hold about this many")
    arguments = parser.parse_args()
    planner = plan_preset("gmm", arguments.corpus, arguments.workdir)
    hmm = path_of(planner, planner.model("sat").part(HMM))
    entries, sentences = grow(planner, arguments.words, arguments.tokens)
    print(f"{len({entry.word for entry in entries})} words, {sum(map(len, sentences))} tokens", flush=True)

    with tempfile.TemporaryDirectory() as scratch:
        units, started = Path(scratch), time.process_time()
        write_prepared_lexicon(units / LEXICON, entries)
        write_language_model(units, sentences, read_prepared_lexicon(units / LEXICON), NgramOptions())
        del sentences
        with (units / LANGUAGE_MODEL).open(encoding="utf-8") as file:
            sizes = [line.strip() for line, _ in zip(file, range(4), strict=False)][1:]
        trained = time.process_time()
        print(f"Language model: {trained - started:.0f} CPU s; {', '.join(sizes)}", flush=True)
        make_graph(units / "graph", hmm, units, 0.5)
        seconds, peak = time.process_time() - trained, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        graph = DecodingGraph.load(units / "graph")
    print(f"Graph: {seconds:.0f} CPU s, {peak >> 10} MB; {len(graph.states)} states, {len(graph.arcs)} arcs")
    return int(seconds > LIMIT_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
