"""Print the three tables of Liu, Jansen and Khudanpur as Markdown.

    python scripts/tables/point_process.py CORPUS [CORPUS ...] --workdir WORKDIR

It first runs what is missing of conf/ppm.yaml. Figures are of `test`, with 95% bootstrap intervals.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.experiment.systems import KWSLIST, plan_system
from kws.formats.ecf import read_ecf
from kws.formats.kwlist import read_kwlist
from kws.formats.kwslist import read_kwslist
from kws.formats.lexicon import read_prepared_lexicon
from kws.formats.rttm import read_rttm
from kws.kinds.planner import Planner
from kws.kinds.wer_tuning import UNSCORED_WORDS
from kws.report.wording import MISSING
from kws.scoring.bootstrap import REPLICATES, confidence_interval, paired_bootstrap
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, score
from kws.scoring.wer import word_errors
from scripts.presets import TEST, corpora_parser, located, run_preset
from scripts.tables.formatting import print_markdown, with_interval, with_replicates

# Each system's label, and the baseline that its gain is over.
TABLE_2 = {
    "monophone": ("Keyword models, monophone", None),
    "monophone_network": ("Network, monophone", "monophone"),
    "monophone_lattice": ("Lattice, monophone", "monophone"),
    "ppm": ("Keyword models, senone", None),
    "ppm_lattice": ("Lattice, senone", "ppm"),
    "words": ("HMM lattice", None),
}
TABLE_3 = ("monophone_network", "monophone_lattice", "ppm_lattice", "words")


def atwv(scores: Scores) -> str:
    interval = confidence_interval(scores)
    if interval is None:
        return MISSING
    return with_interval(scores.summary().atwv or 0, interval.low, interval.high, "z.3f")


def otwv(scores: Scores) -> str:
    """The keywords are redrawn."""
    values = scores.best_twv(scores.occurs)[scores.occurs]
    if not len(values):
        return MISSING
    means = np.random.default_rng(0).choice(values, (REPLICATES, len(values))).mean(axis=1)
    return with_replicates(values.mean(), means, ".3f")


def gain(system: Scores, baseline: Scores) -> str:
    found = paired_bootstrap(system, baseline)
    return MISSING if found is None else with_interval(found.difference, found.low, found.high, "+z.3f")


class Run:
    def __init__(self, name: str, planner: Planner):
        self.name, self.planner, data = name, planner, planner.corpus
        ecf, kwlist = (
            read_ecf(located(planner, data.ecf(TEST))),
            read_kwlist(located(planner, data.kwlist(TEST))),
        )
        rttm = list(read_rttm(located(planner, planner.reference(TEST))))
        lexicon = read_prepared_lexicon(located(planner, data.lexicon))
        single = np.array([len(keyword.words) == 1 for keyword in kwlist.keywords])
        known = np.array([all(word in lexicon for word in keyword.words) for keyword in kwlist.keywords])
        groups = {
            "all": single | ~single,
            "IV unigram": single & known,
            "unigram": single,
            "multiword": ~single,
            "OOV": ~known,
        }
        self.references = {
            group: Reference.build(
                ecf, rttm, replace(kwlist, keywords=tuple(compress(kwlist.keywords, chosen)))
            )
            for group, chosen in groups.items()
        }
        folders = {system: located(planner, plan_system(planner, system)) for system in TABLE_2}
        self.hits = {system: read_kwslist(folder / TEST / KWSLIST) for system, folder in folders.items()}

    def scores(self, system: str, group: str) -> Scores:
        hits, reference = self.hits[system], self.references[group]
        return score(hits.renumbered(reference.kwlist.kwids, hits.recordings), reference)

    def table_1(self) -> Iterator[list[str]]:
        for group in self.references:
            both = self.scores("monophone", group), self.scores("ppm", group)
            count = str(both[0].occurs.sum())
            if group == "all":
                yield [self.name, "OTWV, all", count, *map(otwv, both), ""]
            yield ["", f"ATWV, {group}", count, *map(atwv, both), gain(*reversed(both))]

    def table_2(self) -> Iterator[list[str]]:
        scores = {system: self.scores(system, "IV unigram") for system in TABLE_2}
        for row, (system, (label, baseline)) in enumerate(TABLE_2.items()):
            scored = scores[system]
            over = gain(scored, scores[baseline]) if baseline else ""
            yield ["" if row else self.name, label, otwv(scored), atwv(scored), over]

    def word_error_rate(self, system: str) -> str:
        """The utterances are redrawn."""
        planner = self.planner
        heard = read_transcripts(located(planner, planner.word_error_rate(system, TEST)).with_name("text"))
        counts = []
        for utterance, words in read_transcripts(located(planner, planner.corpus.text(TEST))).items():
            said = [word for word in words if word not in UNSCORED_WORDS]
            counts.append((100 * word_errors(said, heard.get(utterance, ())), len(said)))
        errors, lengths = np.random.default_rng(0).choice(counts, (REPLICATES, len(counts))).sum(axis=1).T
        return with_replicates(np.divide(*np.sum(counts, axis=0)), errors / lengths, ".1f")


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    runs = [
        Run(corpus.name, run_preset("ppm", corpus, arguments.workdir, arguments.changes))
        for corpus in arguments.corpora
    ]
    print_markdown(
        ["Corpus", "Measure", "Keywords", "Monophone", "Senone", "Gain"],
        [row for run in runs for row in run.table_1()],
    )
    print_markdown(
        ["Corpus", "System", "OTWV", "ATWV", "Gain over keyword models"],
        [row for run in runs for row in run.table_2()],
    )
    print_markdown(
        ["System", *(run.name for run in runs)],
        [[TABLE_2[system][0], *(run.word_error_rate(system) for run in runs)] for system in TABLE_3],
    )


if __name__ == "__main__":
    main()
