import hashlib
import random
import subprocess
import sys
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from kws.corpus.dataset import read_clip, read_reference_tokens, read_utterances
from kws.corpus.demo.channel import level
from kws.corpus.demo.grammar import Grammar
from kws.corpus.demo.options import DemoOptions
from kws.corpus.demo.pack import VOICES, write_demo_pack
from kws.corpus.demo.vocabulary import LOAN_WORDS
from kws.corpus.vietnamese.dialects import pronounce
from kws.formats.kwlist import read_kwlist
from kws.formats.lexicon import read_prepared_lexicon
from kws.formats.rttm import read_rttm
from tests.corpus.making import RATE, prepare

pytest.importorskip("espeakng_loader")

TINY = {"train_minutes": 1, "dev_minutes": 0.5, "eval_minutes": 0.5, "call_seconds": 15, "snr_db": 40}


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    workdir = tmp_path_factory.mktemp("demo")
    return workdir, *prepare(workdir, kind="demo", **TINY)


def test_the_demo_is_a_pack_with_every_planned_part(demo):
    workdir, folder, prepared = demo
    assert {path.suffix for path in workdir.glob("data/demo-*/conversational/*/audio/*")} == {".sph", ".wav"}
    assert [part for part in prepared.digests if not (folder / part).exists()] == []
    assert prepared.rttm("eval") is not None


def test_the_reference_has_the_transcripts_tokens_inside_their_segments(demo):
    _, folder, _ = demo
    rows, tokens = (
        read_rttm(folder / "eval/ref.rttm"),
        read_reference_tokens(folder / "eval/reference_tokens"),
    )
    for key, recording, _, start, end in read_utterances(folder / "eval"):
        inside = [row for row in rows if row.file == recording and start <= row.start <= end - row.duration]
        assert [(row.type, row.token, row.subtype) for row in inside] == tokens[key]


def test_words_are_loud_and_the_gaps_between_them_quiet(demo):
    _, folder, _ = demo
    rows = read_rttm(folder / "dev/ref.rttm")
    levels = defaultdict(list)
    for row, following in pairwise(rows):
        end = row.start + row.duration
        levels["word"].append(level(read_clip(folder / "dev", row.file, 1, row.start, end, RATE)))
        if following.start - end > 0.3:
            levels["gap"].append(
                level(read_clip(folder / "dev", row.file, 1, end + 0.1, following.start, RATE))
            )
    assert np.percentile(levels["word"], 10) > 3 * max(levels["gap"])


def test_keywords_were_said_and_are_marked_by_the_lexicon(demo):
    _, folder, _ = demo
    lexicon = read_prepared_lexicon(folder / "lexicon.tsv")
    said = " " + " ".join(row.token for row in read_rttm(folder / "dev/ref.rttm")) + " "
    keywords = read_kwlist(folder / "dev/kwlist.xml").keywords
    for keyword in keywords:
        assert f" {keyword.text} " in said
        assert all(word in lexicon for word in keyword.words) == (keyword.info["Vocabulary"] == "IV")
    assert {keyword.info["Vocabulary"] for keyword in keywords} == {"IV", "OOV"}
    assert all(phone.tags for phones in lexicon.values() for phone in phones[0])


def test_voices_and_some_syllables_are_kept_from_training():
    voices = [voice for names in VOICES.values() for voice in names.split()]
    assert len(voices) == len(set(voices))

    def syllables(grammar):
        rng = random.Random(0)
        return {part for _ in range(4000) for term in grammar.expand(rng) for part in term.split("_")}

    trained, searched = syllables(Grammar(for_training=True)), syllables(Grammar(for_training=False))
    assert len(trained) > 600
    assert len(searched - trained) > 40
    assert [word for word in searched if not pronounce(LOAN_WORDS.get(word, word), "northern")] == []


def test_the_seed_decides_every_byte_whatever_the_process_said_before(tmp_path):
    sizes = {"train_minutes": 0.25, "dev_minutes": 0.25, "eval_minutes": 0.25}
    script = (
        "import sys, pathlib; from kws.corpus.demo.pack import *; "
        f"write_demo_pack(pathlib.Path(sys.argv[1]), DemoOptions(**{sizes}, seed=1))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "fresh"], check=True)
    write_demo_pack(tmp_path / "other", DemoOptions(**sizes, seed=2))
    write_demo_pack(tmp_path / "again", DemoOptions(**sizes, seed=1))
    fresh, other, again = (
        [hashlib.sha256(path.read_bytes()).digest() for path in sorted((tmp_path / name).rglob("*.*"))]
        for name in ("fresh", "other", "again")
    )
    assert fresh == again != other
