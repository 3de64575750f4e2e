"""Print how often the hits of test are right, by the probability that they are given, as Markdown.

    python scripts/tables/probability.py CORPUS [CORPUS ...] --config PRESET --workdir DIR

It first runs what is missing of the preset. The probabilities are calibrated on dev, as for an index.
"""

from itertools import pairwise

from kws.experiment.probability import calibrated_probability, found_in_set
from kws.experiment.results import final_system
from kws.kinds.planner import Planner
from kws.scoring.alignment import align
from scripts.presets import TEST, corpora_parser, run_preset
from scripts.tables.formatting import print_markdown

BANDS = tuple(pairwise((0.05, 0.2, 0.4, 0.6, 0.9, 1.0)))


def shares_right(planner: Planner) -> list[str]:
    """For each band, the share of its hits that are right, and their number."""
    system = final_system(planner.experiment)
    if (found := found_in_set(planner, system, TEST)) is None:
        raise SystemExit(f"The set '{TEST}' has no reference.")
    alignment = align(found.hits, found.reference)
    given = calibrated_probability(planner, system).apply(alignment.hits, found.raw, found.reference.kwlist)
    in_bands = (alignment.is_true[(low < given) & (given <= high)] for low, high in BANDS)
    return [f"{right.mean():.0%} of {len(right):,}" if len(right) else "-" for right in in_bands]


def main() -> None:
    parser = corpora_parser(__doc__)
    parser.add_argument("--config", default="pretrained", help="a preset or a file (default: %(default)s)")
    arguments = parser.parse_args()
    rows = [
        [
            corpus.name,
            *shares_right(run_preset(arguments.config, corpus, arguments.workdir, arguments.changes)),
        ]
        for corpus in arguments.corpora
    ]
    print_markdown(["Probability", *(f"{low:g} to {high:g}" for low, high in BANDS)], rows)


if __name__ == "__main__":
    main()
