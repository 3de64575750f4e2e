"""Print the accuracy and the speed of the recipes that download nothing, as Markdown.

    python scripts/tables/results.py CORPUS [CORPUS ...] --workdir DIR

It first runs what is missing of the presets `best` and `gmm`. Times are those that the jobs recorded.
The last table needs the extra `dev`.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from kws.corpus.sources import DEV
from kws.experiment.results import plan_results
from kws.kinds.planner import Planner
from kws.report import wording
from kws.report.findings import FINAL, read_findings
from kws.workflow.layout import read_record
from scripts.benchmarks.gmm import compare_decoders, stage_records
from scripts.presets import TEST, corpora_parser, located, run_preset
from scripts.tables.ablation import cross_validated_atwv
from scripts.tables.formatting import print_markdown

FIGURES = {"IV": "atwv_iv", "OOV": "atwv_oov", "MTWV": "mtwv", "OTWV": "otwv", "STWV": "stwv"}
HEADER = ("System", "WER", "ATWV (95% interval)", *FIGURES)
# The WER, the ATWV and the FIGURES of Kaldi's classic recipe, by corpus, model and set.
KALDI = {
    ("mboshi", "SAT", DEV): "57.4 0.266 0.545 0 0.269 0.357 0.426",
    ("mboshi", "SAT", TEST): "59.2 0.231 0.466 0 0.235 0.326 0.415",
    ("mboshi", "SGMM", TEST): "56.0 0.247 0.498 0 0.248 0.329 0.416",
    ("speechocean", "SAT", DEV): "56.6 0.220 0.305 0 0.222 0.345 0.440",
    ("speechocean", "SAT", TEST): "54.2 0.254 0.340 0 0.264 0.377 0.487",
    ("speechocean", "SGMM", TEST): "54.1 0.289 0.386 0 0.295 0.408 0.526",
}
KALDI_SECONDS = {
    "GMM training, with alignments": {"mboshi": "632", "speechocean": "688"},
    "Decoding of test, all passes": {"mboshi": "466", "speechocean": "929"},
    "Indexing of test": {"mboshi": "8.4", "speechocean": "6.7"},
}
DECODED_UTTERANCES = 25

Runs = Sequence[tuple[str, Planner]]


def accuracy_rows(runs: Runs, kaldi_model: str, set_name: str) -> Iterator[list[str]]:
    for corpus, planner in runs:
        findings = read_findings(located(planner, plan_results(planner)))
        rates = {row["system"]: row["wer"] for row in findings["results"] if row["set"] == set_name}
        kaldi = KALDI.get((corpus, kaldi_model, set_name))
        rows = [[f"Kaldi {kaldi_model}", *kaldi.split()]] if kaldi else []
        for name, system in findings["sets"][set_name]["systems"].items():
            atwv = f"{wording.figure(system['atwv'], 3)} ({wording.interval(system['interval'])})"
            figures = (wording.figure(system[key], 3) for key in FIGURES.values())
            rows.append([f"`{name}`", wording.figure(rates[name], 1), atwv, *figures])
        yield from (["" if number else f"{corpus}, {set_name}", *row] for number, row in enumerate(rows))


def gain_rows(runs: Runs) -> Iterator[list[str]]:
    for corpus, planner in runs:
        findings = read_findings(located(planner, plan_results(planner)))
        final = findings["sets"][TEST]["systems"][findings["final"]]
        minutes: Counter[bool] = Counter()
        for job in planner.plan.jobs.values():
            minutes[job.step == "train"] += read_record(planner.plan.workdir / job.folder)["cpu_seconds"] / 60
        gain = wording.comparison(final["comparison"])
        yield [corpus, f"`{final['baseline']}`", gain, f"{minutes[True]:.0f}", f"{minutes[False]:.0f}"]


def ablation_rows(runs: Runs) -> Iterator[list[str]]:
    for corpus, planner in runs:
        searches = planner.experiment.combinations[FINAL].of
        whole = cross_validated_atwv(planner, FINAL, searches)
        rests = ([name for name in searches if name != dropped] for dropped in searches)
        changes = (cross_validated_atwv(planner, FINAL, rest) - whole for rest in rests)
        yield [corpus, wording.figure(whole, 3), *(f"{change:+.3f}" for change in changes)]


def speed_rows(runs: Runs) -> Iterator[list[str]]:
    for stage, kaldi in KALDI_SECONDS.items():
        row = [stage]
        for corpus, planner in runs:
            seconds = sum(record["cpu_seconds"] for record in stage_records(planner, stage))
            row += [kaldi.get(corpus, wording.MISSING), wording.figure(seconds, int(seconds < 10))]
        yield row


def decoder_rows(runs: Runs) -> Iterator[list[str]]:
    for corpus, planner in runs:
        race = compare_decoders(planner, DECODED_UTTERANCES)
        times = f"{race.ours:.1f} s", f"{race.theirs:.1f} s"
        yield [f"{corpus}, {race.speech:.0f} s", *times, f"{race.agreed} of {race.utterances}"]


def print_best(best: Runs) -> None:
    print_markdown(["Set", *HEADER], accuracy_rows(best, "SGMM", TEST))
    header = [
        "Corpus",
        "Best search on dev",
        "The fusion's gain on test",
        "CPU minutes: training",
        "The rest",
    ]
    print_markdown(header, gain_rows(best))
    header = ["Dev", "All", *(f"Without `{name}`" for name in best[0][1].experiment.combinations[FINAL].of)]
    print_markdown(header, ablation_rows(best))


def print_gmm(gmm: Runs) -> None:
    print_markdown(["Set", *HEADER], [*accuracy_rows(gmm, "SAT", DEV), *accuracy_rows(gmm, "SAT", TEST)])
    print_markdown(
        ["Stage", *(name for corpus, _ in gmm for name in (f"{corpus}: Kaldi", "Ours"))], speed_rows(gmm)
    )
    header = [
        "Test utterances",
        "Ours, to word lattices",
        "`FasterDecoder`, best path only",
        "Same best path",
    ]
    print_markdown(header, decoder_rows(gmm))


def main() -> None:
    parser, tables = corpora_parser(__doc__), {"best": print_best, "gmm": print_gmm}
    parser.add_argument("--config", choices=tables, help="only this preset's tables")
    arguments = parser.parse_args()
    for preset in [arguments.config] if arguments.config else tables:
        runs = [
            (corpus.name, run_preset(preset, corpus, arguments.workdir, arguments.changes))
            for corpus in arguments.corpora
        ]
        tables[preset](runs)


if __name__ == "__main__":
    main()
