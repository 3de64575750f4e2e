"""Print Tables 2 and 3 of Liu et al. (2018) as Markdown, for each search of conf/filler.yaml.

    python scripts/tables/keyword_filler.py CORPUS [CORPUS ...] --workdir DIR

It first runs what is missing.
Figures are of `test`, with 95% bootstrap intervals. The entry weight is chosen on `dev`, for the baseline.
"""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.acoustic.model import align_utterances
from kws.corpus.dataset import read_transcripts
from kws.corpus.sources import DEV
from kws.errors import InputError
from kws.features.table import FeatureTable
from kws.formats.hits import Hits
from kws.formats.lexicon import read_prepared_lexicon
from kws.kinds.planner import Planner
from kws.kinds.searches.indexing import utterance_places
from kws.kinds.searches.keyword_filler import KeywordFillerSearch
from kws.lang.dictionary import Dictionary
from kws.lang.transcript import transcript_graph
from kws.lattice.alignment import Alignment
from kws.scoring.bootstrap import confidence_interval, paired_bootstrap
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, score
from kws.search.filler.confidence import phone_confidence
from kws.search.filler.index import ScoreIndex
from kws.search.filler.realignment import overlap_ratio
from kws.search.filler.state_weights import area_under_curve, phone_trials
from kws.units import Bools, Floats
from scripts.presets import TEST, corpora_parser, located, reference_of, run_preset
from scripts.tables.formatting import print_markdown, with_interval, with_replicates

ALIGNER = "sat"
REPLICATES = 500
# A phone with fewer hits or fewer false alarms has no AUC worth giving.
MIN_TRIALS = 10
# Whether each realigns, and whether it weighs states.
SYSTEMS = {
    "Baseline": (False, False),
    "+ realignment (P1)": (True, False),
    "+ state weights (P2)": (False, True),
    "+ P1 + P2": (True, True),
}
# As shares of the search's entry weight.
ENTRY_WEIGHTS = 10.0 ** -np.arange(9)


def align_test(planner: Planner) -> dict[str, Alignment]:
    """The true phones, for scoring alone. A word outside the lexicon aligns as <unk>."""
    model = planner.experiment.models[ALIGNER].load(located(planner, planner.model(ALIGNER)))
    table = FeatureTable(located(planner, planner.model_inputs(ALIGNER, TEST)))
    dictionary = Dictionary.of_lexicon(
        read_prepared_lexicon(located(planner, planner.corpus.lexicon)), model.hmm.phones
    )
    text = read_transcripts(located(planner, planner.corpus.text(TEST)))
    graphs = ((name, transcript_graph(text[name], dictionary)) for name in table if name in text)
    return {name: found for name, found in align_utterances(model, graphs, table) if found}


def phone_aucs(plain: Floats, weighted: Floats, is_hit: Bools, random: np.random.Generator) -> Floats:
    """Both AUCs in percent, and then those of each redrawing of the hits and of the false alarms."""
    groups = np.flatnonzero(is_hit), np.flatnonzero(~is_hit)
    draws = [np.concatenate([random.choice(each, len(each)) for each in groups]) for _ in range(REPLICATES)]
    return 100 * np.array(
        [
            [area_under_curve(confidences[rows], is_hit[rows]) for confidences in (plain, weighted)]
            for rows in (np.concatenate(groups), *draws)
        ]
    )


def at_best_threshold(hits: Hits, reference: Reference) -> Scores:
    """Scores whose ATWV is the MTWV."""
    summary = score(hits, reference).summary()
    return score(
        hits.decided(np.inf if summary.mtwv_threshold is None else summary.mtwv_threshold), reference
    )


def overlap_ratios(scores: Scores) -> Floats:
    """Of each hit that found an occurrence, whatever its decision."""
    alignment, occurrences = scores.alignment, scores.alignment.reference.occurrences
    hits, matched = alignment.hits.select(alignment.is_true), alignment.occurrence[alignment.is_true]
    return overlap_ratio(hits.start, hits.end, occurrences.start[matched], occurrences.end[matched])


class Study:
    """One search on one corpus."""

    def __init__(self, planner: Planner, name: str, search: KeywordFillerSearch):
        self.planner, self.name, self.search = planner, name, search
        self.spotter = search.spotter(
            {key: located(planner, made) for key, made in search.plan_resources(planner, name).items()}
        )
        self.random = np.random.default_rng(0)

    def index(self, set_name: str) -> ScoreIndex:
        folder = located(self.planner, self.search.plan_index(self.planner, self.name, set_name))
        return ScoreIndex.load(folder, self.spotter.loop.hmm)

    def table_2(self, alignments: dict[str, Alignment]) -> Iterator[list[str]]:
        index, loop, weights = self.index(TEST), self.spotter.loop, self.spotter.state_weights
        if weights is None:
            raise InputError(f"searches.{self.name}.weigh_states: the tables need it to be true")
        places = utterance_places(located(self.planner, self.planner.corpus.speech(TEST)))
        truth = {places[name]: alignment for name, alignment in alignments.items()}
        spoken = ((index.read(row), truth[place]) for row, place in enumerate(index.places) if place in truth)
        true_shift = FeatureTable(located(self.planner, self.planner.model_inputs(ALIGNER, TEST))).frame_shift
        phones, terms, is_hit = phone_trials(loop, spoken, index.frame_shift / true_shift)
        plain, weighted = terms.sum(axis=1), phone_confidence(terms, weights[phones])
        aucs = {}
        for phone, label in enumerate(dict.fromkeys(each.base for each in loop.hmm.phones.phones)):
            is_phone = phones == phone
            if min(is_hit[is_phone].sum(), (~is_hit[is_phone]).sum()) >= MIN_TRIALS:
                aucs[label] = phone_aucs(plain[is_phone], weighted[is_phone], is_hit[is_phone], self.random)
        aucs["Average"] = np.mean(list(aucs.values()), axis=0)
        for label, figures in aucs.items():
            columns = np.column_stack([figures, figures[:, 1] - figures[:, 0]]).T
            yield [label, *(with_replicates(column[0], column[1:], "z.1f") for column in columns)]

    def systems(self, set_name: str, reference: Reference) -> Iterator[tuple[Hits, Floats]]:
        """The hits of each of SYSTEMS, scored by their confidence, and their likelihood ratios."""
        index = self.index(set_name)
        detections = self.spotter.detect(index, reference.kwlist)
        for realign, weigh in SYSTEMS.values():
            options = self.search.model_copy(update={"realign": realign})
            spotter = replace(
                self.spotter, options=options, state_weights=self.spotter.state_weights if weigh else None
            )
            found = spotter.verify(index, detections)
            hits = spotter.hits(index, reference.kwlist, found, found["confidence"])
            yield hits, np.exp(found["log_ratio"], dtype=float)

    def best_entry_weight(self) -> float:
        reference = reference_of(self.planner, DEV)
        hits, ratios = next(self.systems(DEV, reference))
        return max(
            self.search.entry_weight * ENTRY_WEIGHTS,
            key=lambda weight: score(hits.select(weight * ratios >= 1), reference).summary().mtwv or 0,
        )

    def table_3(self, entry_weight: float) -> Iterator[list[str]]:
        """Only the MTWV is at that weight. The rest is of all hypotheses, which the confidence must sort."""
        reference = reference_of(self.planner, TEST)
        results = [
            (at_best_threshold(hits.select(entry_weight * ratios >= 1), reference), score(hits, reference))
            for hits, ratios in self.systems(TEST, reference)
        ]
        baseline, wide_baseline = results[0]
        for label, (scores, wide) in zip(SYSTEMS, results, strict=True):
            interval, gain = confidence_interval(scores), paired_bootstrap(scores, baseline)
            assert interval is not None and gain is not None
            precision_gains = (wide.average_precision - wide_baseline.average_precision)[wide.occurs]
            is_baseline = scores is baseline
            yield [
                label,
                with_interval(scores.summary().atwv or 0, interval.low, interval.high, "z.3f"),
                "" if is_baseline else with_interval(gain.difference, gain.low, gain.high, "+z.3f"),
                f"{wide.average_precision[wide.occurs].mean():.3f}",
                "" if is_baseline else self.mean_with_interval(precision_gains, "+z.3f"),
                self.mean_with_interval(overlap_ratios(wide), ".3f"),
            ]

    def mean_with_interval(self, values: Floats, style: str) -> str:
        means = self.random.choice(values, (REPLICATES, len(values))).mean(axis=1)
        return with_replicates(values.mean(), means, style)


def print_tables(corpus: Path, planner: Planner) -> None:
    alignments = align_test(planner)
    for name, search in planner.experiment.searches.items():
        if isinstance(search, KeywordFillerSearch):
            study = Study(planner, name, search)
            print(f"Table 2: {corpus.name}, `{name}`\n")
            print_markdown(["Phone", "AUC, %", "With state weights", "Gain"], list(study.table_2(alignments)))
            weight = study.best_entry_weight()
            print(f"Table 3: {corpus.name}, `{name}`, entry weight {weight:g}\n")
            header = ["System", "MTWV", "Gain", "MAP", "Gain", "Overlap ratio"]
            print_markdown(header, list(study.table_3(weight)))


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    for corpus in arguments.corpora:
        print_tables(corpus, run_preset("filler", corpus, arguments.workdir, arguments.changes))


if __name__ == "__main__":
    main()
