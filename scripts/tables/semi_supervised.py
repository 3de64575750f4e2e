"""Print what untranscribed speech and extra text add to a fifth of the training set, as Markdown.

    python scripts/tables/semi_supervised.py CORPUS [CORPUS ...] --workdir DIR

The corpus must be Kaldi data directories. All systems are SAT models with the corpus's lexicon, and all but
`text` have the language model of the fifth, so no transcript of the rest reaches the decoding of it.
The rest is decoded by the fifth's SAT system for `self_taught`, and for `taught` by the network of
`pretrained_small`, which also trains on the fifth alone.
"""

from pathlib import Path

from kws.corpus.sources import TRAIN
from scripts.parts import minutes_of, rows_of, write_part
from scripts.presets import corpora_parser, run_preset
from scripts.tables.comparisons import HEADER, Comparisons
from scripts.tables.formatting import print_markdown

SHARE = 0.2
REST, REST_TEXT = "rest", "rest.txt"
QUICK = "adaptation: {passes: 1}"
BEAMS = "decoding: {max_active: 2000}"
# Each system, and what it must beat.
SYSTEMS = {"fifth": None} | dict.fromkeys(("self_taught", "taught", "full", "text"), "fifth")
# Each student, and the search that decodes the rest for it.
TEACHERS = {"self_taught": "fifth", "taught": "words"}


def write_fifth(corpus: Path, workdir: Path) -> Path:
    fifth = write_part(
        corpus, SHARE * minutes_of(corpus / TRAIN), workdir / "data" / f"{corpus.name}-fifth", REST
    )
    sentences = (" ".join(words) + "\n" for _, *words in rows_of(fifth / REST / "text"))
    (fifth / REST_TEXT).write_text("".join(sentences), encoding="utf-8")
    return fifth


def settings(fifth: Path) -> list[str]:
    student = f"kind: sat, align_with: sat, {QUICK}"
    return [
        f"models.sat={{{QUICK}}}",
        *(
            f"models.{name}={{{student}, untranscribed: {{sets: {REST}, decoded_by: {teacher}}}}}"
            for name, teacher in TEACHERS.items()
        ),
        f"models.full={{{student}, train_on: [{TRAIN}, {REST}]}}",
        f"units.text.extra_text.files={(fifth / REST_TEXT).absolute()}",
        f"searches.fifth={{model: sat, {BEAMS}}}",
        *(f"searches.{name}={{model: {name}, {BEAMS}}}" for name in (*TEACHERS, "full")),
        f"searches.text={{model: sat, units: text, {BEAMS}}}",
        "searches.filler=null",
        "combinations.final=null",
    ]


def main() -> None:
    arguments = corpora_parser(__doc__).parse_args()
    for corpus in arguments.corpora:
        fifth = write_fifth(corpus, arguments.workdir)
        found = Comparisons(
            run_preset("pretrained_small", fifth, arguments.workdir, [*settings(fifth), *arguments.changes])
        )
        print_markdown([corpus.name, "Against", *HEADER], found.rows(SYSTEMS))
        atwv = {name: found.scores(name).summary().atwv or 0 for name in SYSTEMS}
        for name in TEACHERS if atwv["full"] > atwv["fifth"] else ():
            share = (atwv[name] - atwv["fifth"]) / (atwv["full"] - atwv["fifth"])
            print(f"`{name}` wins back {share:.0%} of the ATWV.\n")


if __name__ == "__main__":
    main()
