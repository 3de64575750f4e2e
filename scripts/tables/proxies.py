"""Print the OOV ATWV of proxies in the TDNN's word lattices, as Markdown: by default, and as chosen on dev.

python scripts/tables/proxies.py CORPUS [CORPUS ...] --workdir DIR
"""

from collections.abc import Iterator

from kws.kinds.planner import Planner
from kws.report.wording import figure
from kws.scoring.bootstrap import paired_bootstrap
from scripts.presets import TEST, corpora_parser, run_preset, scores_of
from scripts.tables.formatting import print_markdown, with_interval

SEARCH = "kind: proxies, model: tdnn, decoding: {max_active: 2000}, normalize: by_vocabulary"
CHOSEN = "absolute_cost: true, cost_weight: 0.5, count_offset: 0.001, base_phones: true, proxies: 300"
SETTINGS = [f"searches.default={{{SEARCH}}}", f"searches.chosen={{{SEARCH}, {CHOSEN}, proxy_beam: 10}}"]


def rows(planner: Planner) -> Iterator[list[str]]:
    default, chosen = (scores_of(planner, name, TEST) for name in ("default", "chosen"))
    is_oov = default.occurs & (default.alignment.hits.oov_count > 0)
    gain = paired_bootstrap(chosen, default, keywords=is_oov)
    for name, scores, change in (
        ("By default", default, ""),
        ("As chosen", chosen, with_interval(gain.difference, gain.low, gain.high, "+z.3f") if gain else ""),
    ):
        summary = scores.summary(is_oov)
        yield [name, figure(summary.atwv, 3), change, figure(summary.otwv, 3), figure(summary.stwv, 3)]


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    for corpus in arguments.corpora:
        planner = run_preset("tdnn", corpus, arguments.workdir, [*SETTINGS, *arguments.changes])
        print_markdown([corpus.name, "OOV ATWV", "Gain", "OTWV", "STWV"], rows(planner))


if __name__ == "__main__":
    main()
