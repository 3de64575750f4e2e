"""Writing the demo's calls as a Babel language pack, with its lexicon and NIST's files."""

import random
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws.corpus.babel import CONVERSATIONAL, REFERENCE_MATERIALS, SET_FOLDERS
from kws.corpus.demo.call import Call, Speaker, make_call
from kws.corpus.demo.channel import RATE, transmit
from kws.corpus.demo.espeak import Espeak
from kws.corpus.demo.grammar import Grammar
from kws.corpus.demo.options import DemoOptions
from kws.corpus.demo.vocabulary import CONTENT_WORDS, HESITATIONS, LOAN_WORDS
from kws.corpus.keywords import marked_kwlist, sample_keywords
from kws.corpus.sources import DEV, TRAIN
from kws.corpus.tokens import HESITATION, ReferenceToken, interpret
from kws.corpus.vietnamese.dialects import DIALECTS, pronounce
from kws.formats.babel import write_transcript
from kws.formats.ecf import Ecf, Excerpt, write_ecf
from kws.formats.kwlist import Kwlist, write_kwlist
from kws.formats.lexicon import Entry, write_babel_lexicon
from kws.formats.rttm import RttmRow, write_rttm
from kws.progress import track
from kws.units import Floats

LANGUAGE = "synthetic vietnamese"
ESPEAK_DIALECTS = ("vi", "vi-vn-x-central", "vi-vn-x-south")
# espeak-ng's human-sounding variants, one from each family. No set shares a voice with another.
VOICES = {
    TRAIN: """m1 f1 m2 f2 m3 f3 m4 Alicia m5 Andrea m6 anika Andy aunty Denis belinda Diogo grandma
        Gene Henrique Hugo Jacky Lee Marco Mario Michael Mike adam antonio benjamin boris caleb
        david ed edward grandpa gustave ian iven john""",
    DEV: "m7 f4 marcelo linda max michel Annie miguel norbert Nguyen paul",
    "eval": "m8 f5 pablo steph pedro quincy shelby rob robert sandro travis victor",
}
# As in real packs, a few calls are wide-band WAV files among the A-law SPHERE ones.
WAV_EVERY = 12
WAV_RATE = 48000
SNR_SPREAD_DB = 6.0
TERM_KEYWORD_SHARE = 0.6


def write_demo_pack(folder: Path, options: DemoOptions) -> None:
    minutes = {TRAIN: options.train_minutes, DEV: options.dev_minutes, "eval": options.eval_minutes}
    with closing(Espeak(options.seed)) as espeak:
        calls = {name: _write_calls(folder, name, minutes[name], espeak, options) for name in minutes}
    words = {token for call in calls[TRAIN].values() for token, _ in _interpret(call)}
    lexicon = [entry for word in sorted(words) for entry in _pronunciations(word)]
    materials = folder / CONVERSATIONAL / REFERENCE_MATERIALS
    materials.mkdir()
    write_babel_lexicon(materials / "lexicon.txt", lexicon)
    vocabulary = {entry.word for entry in lexicon}
    (folder / "IndusDB").mkdir()
    for name in (DEV, "eval"):
        stem = folder / "IndusDB" / f"demo_conv-{name}"
        excerpts = tuple(Excerpt(file, 1, 0.0, call.duration) for file, call in calls[name].items())
        write_ecf(stem.with_suffix(".ecf.xml"), Ecf(excerpts, LANGUAGE))
        write_rttm(stem.with_suffix(".rttm"), [row for item in calls[name].items() for row in _rows(*item)])
        kwlist = _kwlist(list(calls[name].values()), vocabulary, options)
        write_kwlist(stem.with_suffix(".kwlist.xml"), kwlist, f"{stem.name}.ecf.xml")


def _write_calls(
    pack: Path, name: str, minutes: float, espeak: Espeak, options: DemoOptions
) -> dict[str, Call]:
    folder = pack / CONVERSATIONAL / SET_FOLDERS[name]
    (folder / "audio").mkdir(parents=True)
    (folder / "transcription").mkdir()
    grammar, voices = Grammar(for_training=name == TRAIN), VOICES[name].split()
    count = max(round(60 * minutes / options.call_seconds), 1)
    calls = {}
    for number in track(range(count), f"speaking the calls of {name}", count):
        rng = random.Random(f"{options.seed} {name} {number}")
        # Each time round the voices, each takes another dialect.
        lap, index = divmod(number, len(voices))
        voice = f"{ESPEAK_DIALECTS[(lap + index) % len(ESPEAK_DIALECTS)]}+{voices[index]}"
        call = make_call(Speaker(espeak, voice, rng), grammar, 60 * minutes / count, rng)
        snr_db = options.snr_db + rng.uniform(-SNR_SPREAD_DB, SNR_SPREAD_DB)
        samples = transmit(np.concatenate(call.pieces), snr_db, np.random.default_rng(rng.getrandbits(64)))
        speaker_number = 10000 * (list(VOICES).index(name) + 1) + number // 2
        file = f"BABEL_DEMO_107_{speaker_number}_20130101_120000_{('inLine', 'outLine')[number % 2]}"
        _write_audio(folder / "audio" / file, samples, wide_band=number % WAV_EVERY == 1)
        write_transcript(folder / "transcription" / f"{file}.txt", call.turns)
        calls[file] = replace(call, pieces=[])
    return calls


def _write_audio(stem: Path, samples: Floats, wide_band: bool) -> None:
    if wide_band:
        soundfile.write(stem.with_suffix(".wav"), soxr.resample(samples, RATE, WAV_RATE), WAV_RATE, "PCM_24")
    else:
        soundfile.write(stem.with_suffix(".sph"), samples, RATE, "ALAW", format="NIST")


def _interpret(call: Call) -> list[tuple[str, ReferenceToken]]:
    return interpret((timed.token for timed in call.tokens), ())


def _pronunciations(word: str) -> list[Entry]:
    """The commonest pronunciation in each dialect; none for a noise."""
    spellings = HESITATIONS if word == HESITATION else [LOAN_WORDS.get(word, word)]
    entries = [
        entry for spelling in spellings for dialect in DIALECTS for entry in pronounce(spelling, dialect)[:1]
    ]
    return list(dict.fromkeys(entry._replace(word=word) for entry in entries))


def _rows(file: str, call: Call) -> list[RttmRow]:
    return [
        RttmRow(file, 1, start, end - start, reference.token, reference.subtype, file, reference.type)
        for (_, start, end), (_, reference) in zip(call.tokens, _interpret(call), strict=True)
    ]


def _kwlist(calls: list[Call], vocabulary: set[str], options: DemoOptions) -> Kwlist:
    """Names, content words and loan words that were said, and then phrases drawn as for any corpus."""
    searchable = {term for terms in CONTENT_WORDS.values() for term in terms.split()} | LOAN_WORDS.keys()
    terms = sorted({term for call in calls for term in call.terms} & searchable)
    random.Random(options.seed).shuffle(terms)
    terms.sort(key=lambda term: term not in LOAN_WORDS)
    chosen = [term.replace("_", " ") for term in terms[: round(TERM_KEYWORD_SHARE * options.keywords)]]
    turns = [[token for _, token in interpret(turn.words, ())] for call in calls for turn in call.turns]
    drawn = [phrase for phrase in sample_keywords(turns, 3 * options.keywords, options.seed) if " " in phrase]
    random.Random(options.seed).shuffle(drawn)
    kwlist = marked_kwlist(
        sorted(list(dict.fromkeys(chosen + drawn))[: options.keywords]), vocabulary, LANGUAGE
    )
    keywords = [
        replace(
            keyword,
            info={**keyword.info, "Origin": "loan" if LOAN_WORDS.keys() & keyword.words else "native"},
        )
        for keyword in kwlist.keywords
    ]
    return replace(kwlist, keywords=tuple(keywords))
