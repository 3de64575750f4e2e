"""Small corpora for tests, and running the jobs that prepare them."""

import contextlib
import importlib
import shutil
import typing

import numpy as np
import pytest
import soundfile
from pydantic import TypeAdapter

from kws.errors import InputError
from kws.formats.ecf import read_ecf
from kws.formats.kwlist import read_kwlist
from kws.kinds.corpus import Corpus
from kws.options import parse_options
from kws.workflow.plan import Plan

RATE = 8000


def tone(hertz, seconds=3.0, rate=RATE):
    return 0.5 * np.sin(2 * np.pi * hertz * np.arange(round(seconds * rate)) / rate)


def pitch_of(samples, rate=RATE):
    return np.abs(np.fft.rfft(samples)).argmax() * rate / len(samples)


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def replace_in(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    write(path, text.replace(old, new))


def write_kaldi_corpus(root):
    (root / "audio").mkdir(parents=True)
    texts = {
        "train": ("Café noir", "the noir [noise]"),
        "dev": ("café crème", "noir the"),
        "test": ("the", "vert"),
    }
    for number, (name, (first, second)) in enumerate(texts.items(), 1):
        soundfile.write(root / "audio" / f"{name} 1.wav", tone(300 * number), RATE)
        write(root / name / "wav.scp", f"{name}1 audio/{name} 1.wav\n")
        write(root / name / "segments", f"1_2 {name}1 0.0 1.0\n13_1 {name}1 1.0 3.0\n")
        write(root / name / "text", f"13_1 {second}\n1_2 {first}\n")
        write(root / name / "utt2spk", "13_1 bob\n1_2 ann\n")
    write(root / "lexicon.txt", "CAFÉ k a0 f e1\nnoir n w a1 r\nthe DH AH0\n<unk> SPN\n")
    return root


def add_side(folder, name, transcript=None, seconds=3.0):
    """One side of a Babel call. In `transcript`, a bar stands for a line end."""
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / "audio" / f"{name}.sph", tone(300, seconds), RATE, "ALAW", format="NIST")
    if transcript is not None:
        write(folder / "transcription" / f"{name}.txt", transcript.replace("|", "\n"))


def side_name(speaker, language=206):
    return f"BABEL_OP1_{language}_{speaker}_20130303_090909_inLine"


def write_pack(root, language=206):
    """A pack without a lexicon. Its sides are of the speakers 1 (train), 2 and 3 (dev), and 4 to 7 (eval)."""
    for folder, speakers in (("training", [1]), ("dev", [2, 3]), ("eval", [4, 5, 6, 7])):
        for speaker in speakers:
            transcript = None if folder == "eval" else "[0]|sawubona baba|[1.5]|yebo mama|[3]"
            add_side(root / "conversational" / folder, side_name(speaker, language), transcript)
    return root


def excerpts_in(path):
    return [(each.file, each.start, round(each.end, 3)) for each in read_ecf(path).excerpts]


def phrases_in(path):
    return [keyword.text for keyword in read_kwlist(path).keywords]


def plan_corpus(workdir, **options):
    plan = Plan(workdir)
    return plan, parse_options(Corpus, options, "config").plan(plan)


def prepare(workdir, **options):
    """Run the planned jobs as the recipe does. Gives the prepared folder and its parts."""
    plan, prepared = plan_corpus(workdir, **options)
    with contextlib.chdir(workdir):
        for job in plan.jobs.values():
            if (workdir / job.folder).exists():
                continue
            module, name = job.function.split(":")
            function = getattr(importlib.import_module(module), name)
            types = typing.get_type_hints(function)
            out = workdir / f"{job.folder}.draft"
            shutil.rmtree(out, ignore_errors=True)
            out.mkdir(parents=True)
            function(
                out,
                **{
                    key: TypeAdapter(types[key]).validate_python(value)
                    for key, value in job.arguments.items()
                },
            )
            out.rename(workdir / job.folder)
    return workdir / prepared.folder.path, prepared


def problems_of(workdir, **options):
    with pytest.raises(InputError) as caught:
        prepare(workdir, **options)
    return getattr(caught.value, "messages", [str(caught.value)])


def assert_reports(messages, *expected):
    """Each expected tuple of fragments stands in one message, and there is no other message."""
    for fragments in expected:
        assert any(all(part in message for part in fragments) for message in messages), (fragments, messages)
    assert len(messages) == len(expected), messages
