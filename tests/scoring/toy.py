"""Small sets made in memory, for the tests of scoring, fusion and the report."""

import numpy as np

from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.formats.kwlist import Keyword, Kwlist, write_kwlist
from kws.formats.kwslist import write_kwslist
from kws.formats.rttm import RttmRow, write_rttm
from kws.fusion.task import Task
from kws.scoring.alignment import scorable
from kws.scoring.reference import Reference
from tests.formats.hit_rows import from_rows


def reference_of(spoken, keywords=None, seconds=10_000):
    """`spoken` has (word, start), for words of half a second in "call". A keyword's kwid is its text."""
    keywords = keywords or sorted({word for word, _ in spoken})
    kwlist = Kwlist(tuple(Keyword(text, text) for text in keywords))
    rows = [RttmRow("call", 1, start, 0.5, word) for word, start in spoken]
    return Reference.build(Ecf((Excerpt("call", 1, 0, seconds),)), rows, kwlist)


def hits_of(rows, keywords=None, threshold=0.5):
    """`rows` has (kwid, start, score), and perhaps a duration other than half a second."""
    keywords = keywords or sorted({row[0] for row in rows})
    full = [(kwid, "call", 1, start, (*rest, 0.5)[0], score) for kwid, start, score, *rest in rows]
    return from_rows(keywords, full).decided(threshold)


def task_of(reference):
    return Task(reference.ecf, reference.kwlist)


def simulated_set(seed, systems=1, keywords=120, seconds=6000, name="kw"):
    """Noisy posteriors with a bias that can be learnt: false alarms are shorter than true hits."""
    generator = np.random.default_rng(seed)
    words = [f"{name}{number}" for number in range(keywords)]
    slots = iter(generator.permutation(seconds // 2 - 1) * 2.0)
    spoken = [(word, next(slots)) for word in words for _ in range(generator.integers(1, 4))]
    decoys = [(word, next(slots)) for word in words for _ in range(8)]
    reference = reference_of(spoken, words, seconds)
    is_true = np.arange(len(spoken) + len(decoys)) < len(spoken)
    duration = np.where(is_true, 0.5, 0.35) + generator.uniform(-0.1, 0.1, len(is_true))
    lists = []
    for _ in range(systems):
        score = 1 / (1 + np.exp(-generator.normal(np.where(is_true, 0, -3), 1.5)))
        rows = [(*place, *rest) for place, *rest in zip(spoken + decoys, score, duration, strict=True)]
        hits = hits_of(rows, words).select(generator.random(len(rows)) < 0.85)
        lists.append(scorable(hits, reference.ecf, reference.kwlist))
    return reference, lists


def write_set(folder, reference, lists=()):
    """Write the files, with the lists as 0.xml, 1.xml..., and give the arguments that name the set."""
    folder.mkdir(exist_ok=True)
    write_ecf(folder / "ecf.xml", reference.ecf)
    write_kwlist(folder / "kwlist.xml", reference.kwlist)
    truth = reference.occurrences
    words = (reference.kwlist.keywords[keyword].text for keyword in truth.keyword)
    rows = (RttmRow("call", 1, start, 0.5, word) for word, start in zip(words, truth.start, strict=True))
    write_rttm(folder / "ref.rttm", rows)
    for number, hits in enumerate(lists):
        write_kwslist(folder / f"{number}.xml", hits)
    return [f"--ecf={folder}/ecf.xml", f"--kwlist={folder}/kwlist.xml", f"--rttm={folder}/ref.rttm"]
