"""Print Tables 2 and 3 and Figure 5 of Liu et al. (2018) as Markdown, for a system like theirs.

    python scripts/tables/keyword_filler.py CORPUS [CORPUS ...] --workdir DIR

It first runs what is missing. Figures are of `test`, with 95% bootstrap intervals. As in the paper, the entry
weight is large: it is the one at which the Viterbi detector finds most of dev's occurrences. Figure 5 is also
drawn, in DIR/exp. Any other keyword-filler search that `--set` adds gets the same tables.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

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
from kws.scoring.bootstrap import paired_bootstrap
from kws.scoring.reference import Reference
from kws.scoring.twv import Scores, score
from kws.search.filler.confidence import phone_confidence
from kws.search.filler.index import ScoreIndex
from kws.search.filler.realignment import overlap_ratio
from kws.search.filler.state_weights import area_under_curve, phone_trials
from kws.units import Bools, Floats
from kws.workflow.local import missing_jobs, run_jobs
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
ENTRY_WEIGHTS = (1e-2, 1.0, 1e2)
PAPER = (
    "searches.words={kind: keyword_filler, model: mono, loop: unigram, acoustic_weight: 2, "
    "detector: viterbi, entry_weight: 1, score: confidence, normalize: raw}"
)
KEYWORDS_IN_FIGURE = 15
STATED_HOURS = 10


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
        if aucs:
            aucs["Average"] = np.mean(list(aucs.values()), axis=0)
        for label, figures in aucs.items():
            columns = np.column_stack([figures, figures[:, 1] - figures[:, 0]]).T
            yield [label, *(with_replicates(column[0], column[1:], "z.1f") for column in columns)]

    def systems(self, set_name: str, reference: Reference, entry_weight: float) -> Iterator[Hits]:
        """The hits of each of SYSTEMS, scored by their confidence."""
        index, options = self.index(set_name), self.search.model_copy(update={"entry_weight": entry_weight})
        detections = replace(self.spotter, options=options).detect(index, reference.kwlist)
        for realign, weigh in SYSTEMS.values():
            spotter = replace(
                self.spotter,
                options=options.model_copy(update={"realign": realign}),
                state_weights=self.spotter.state_weights if weigh else None,
            )
            found = spotter.verify(index, detections)
            yield spotter.hits(index, reference.kwlist, found, found["confidence"])

    def best_entry_weight(self) -> float:
        if self.search.detector != "viterbi":
            return self.search.entry_weight
        reference = reference_of(self.planner, DEV)
        recalls = {
            weight: score(next(self.systems(DEV, reference, weight)), reference).summary().stwv or 0
            for weight in ENTRY_WEIGHTS
        }
        print_markdown(
            ["Entry weight", "Recall on dev"], ([f"{key:g}", f"{recalls[key]:.3f}"] for key in recalls)
        )
        return max(recalls, key=recalls.__getitem__)

    def table_3(self, systems: Sequence[Hits], reference: Reference) -> Iterator[list[str]]:
        stated = reference.as_if_lasting(STATED_HOURS)
        results = [[at_best_threshold(hits, each) for each in (reference, stated)] for hits in systems]
        for label, (scores, long) in zip(SYSTEMS, results, strict=True):
            cells, is_baseline = [label], scores is results[0][0]
            for each, baseline in zip((scores, long), results[0], strict=True):
                gain = None if is_baseline else paired_bootstrap(each, baseline)
                cells.append(f"{each.summary().atwv or 0:z.3f}")
                cells.append(with_interval(gain.difference, gain.low, gain.high, "+z.3f") if gain else "")
            precision_gains = (scores.average_precision - results[0][0].average_precision)[scores.occurs]
            yield [
                *cells,
                f"{scores.average_precision[scores.occurs].mean():.3f}",
                "" if is_baseline else self.mean_with_interval(precision_gains, "+z.3f"),
                self.mean_with_interval(overlap_ratios(scores), ".3f"),
            ]

    def mean_with_interval(self, values: Floats, style: str) -> str:
        means = self.random.choice(values, (REPLICATES, len(values))).mean(axis=1)
        return with_replicates(values.mean(), means, style)


def figure_5(detected: Scores, realigned: Scores, picture: Path) -> None:
    """The mean overlap ratio of the keywords that are found most often, before and after realignment."""
    found = np.minimum(detected.true_hits, realigned.true_hits)
    chosen = [number for number in np.argsort(-found, kind="stable")[:KEYWORDS_IN_FIGURE] if found[number]]
    labels = [detected.alignment.reference.kwlist.keywords[number].text for number in chosen]
    means = {}
    for name, scores in {"Detected": detected, "Realigned": realigned}.items():
        ratios, keywords = overlap_ratios(scores), scores.alignment.hits.keyword[scores.alignment.is_true]
        means[name] = [ratios[keywords == number].mean() for number in chosen]
    print_markdown(
        ["Keyword", *means],
        (
            [label, *(f"{each:.3f}" for each in row)]
            for label, *row in zip(labels, *means.values(), strict=True)
        ),
    )
    figure = Figure(figsize=(8, 3.5), layout="constrained")
    axes = figure.subplots()
    for offset, (name, heights) in zip((-0.2, 0.2), means.items(), strict=True):
        axes.bar(np.arange(len(labels)) + offset, heights, 0.4, label=name)
    axes.set_xticks(range(len(labels)), labels, rotation=45, ha="right")
    axes.set(ylabel="Overlap ratio", ylim=(0, 1.15))
    axes.legend(ncols=2, frameon=False)
    figure.savefig(picture)


def print_tables(corpus: Path, planner: Planner) -> None:
    adapted = planner.model_inputs(ALIGNER, TEST)
    run_jobs(planner.plan.workdir, missing_jobs(planner.plan, [adapted], ()))
    alignments = align_test(planner)
    for name, search in planner.experiment.searches.items():
        if isinstance(search, KeywordFillerSearch):
            study = Study(planner, name, search)
            print(f"Table 2: {corpus.name}, `{name}`\n")
            print_markdown(["Phone", "AUC, %", "With state weights", "Gain"], list(study.table_2(alignments)))
            weight = study.best_entry_weight()
            reference = reference_of(planner, TEST)
            systems = list(study.systems(TEST, reference, weight))
            print(f"Table 3: {corpus.name}, `{name}`, entry weight {weight:g}\n")
            header = [
                "System",
                "MTWV",
                "Gain",
                f"As of {STATED_HOURS} hours",
                "Gain",
                "MAP",
                "Gain",
                "Overlap ratio",
            ]
            print_markdown(header, list(study.table_3(systems, reference)))
            print(f"Figure 5: {corpus.name}, `{name}`\n")
            figure_5(
                score(systems[0], reference),
                score(systems[1], reference),
                planner.plan.workdir / f"exp/overlap_{corpus.name}_{name}.png",
            )


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    for corpus in arguments.corpora:
        print_tables(corpus, run_preset("gmm", corpus, arguments.workdir, [PAPER, *arguments.changes]))


if __name__ == "__main__":
    main()
