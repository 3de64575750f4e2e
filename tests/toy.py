"""A toy language whose true phones and times are known: as features, as audio, and as small models."""

from typing import NamedTuple

import numpy as np
import soundfile

from kws.acoustic.mixtures import Mixtures
from kws.features.table import FeatureTable, write_feature_table
from kws.formats.lexicon import Phone
from kws.lang.dictionary import Dictionary
from kws.lang.grammar import grammar_fst
from kws.lang.hclg import compile_graph
from kws.lang.hmm import CENTRE, LEAF, LEFT, RIGHT, TREE_NODE, ContextTree, Hmm, monophone_tree
from kws.lang.ngram import NgramOptions, train_ngram

LETTERS = "aiukms"
WORDS = ("ka", "ki", "mi", "su", "asu", "kumi", "musa", "sika", "uma", "i")
LEXICON = {word: [tuple(map(Phone, word))] for word in WORDS}
DICTIONARY = Dictionary.of_lexicon(LEXICON)
DIMENSION = 6
RATE = 8000


class Spoken(NamedTuple):
    words: list
    sounds: list  # (letter or "" for silence, frames)
    spans: list  # each word's first frame and the frame after its last


def say(random, words=None):
    words = list(words or random.choice(WORDS, random.integers(2, 6)).tolist())
    sounds, spans = [("", random.integers(8, 16))], []
    for place, word in enumerate(words):
        start = sum(frames for _, frames in sounds)
        sounds += [(letter, random.integers(6, 12)) for letter in word]
        spans.append((start, sum(frames for _, frames in sounds)))
        following = words[place + 1] if place + 1 < len(words) else None
        # Without a pause, nothing would mark the boundary between two equal sounds.
        if following is None or following[0] == word[-1] or random.random() < 0.3:
            sounds.append(("", random.integers(8, 16)))
    return Spoken(words, sounds, spans)


def toy_speech(folder, utterances=60, speakers=4, seed=0, distortion=0.15, noise=0.7):
    """A FeatureTable and what was said in it. Each speaker applies an affine map of their own."""
    random = np.random.default_rng(seed)
    means = dict(
        zip(["", *LETTERS], 2.5 * np.random.default_rng(99).normal(size=(7, DIMENSION)), strict=True)
    )
    maps = np.eye(DIMENSION + 1, DIMENSION) + distortion * random.normal(
        size=(speakers, DIMENSION + 1, DIMENSION)
    )
    spoken, items = {}, []
    for number in range(utterances):
        name, speaker = f"s{seed}-u{number:03d}", number % speakers
        spoken[name] = say(random)
        clean = np.concatenate(
            [np.tile(means[letter], (frames, 1)) for letter, frames in spoken[name].sounds]
        )
        heard = (clean + noise * random.normal(size=clean.shape)) @ maps[speaker, :-1] + maps[speaker, -1]
        items.append((name, f"s{seed}-{speaker}", heard))
    write_feature_table(folder, items, 0.01)
    return FeatureTable(folder), spoken


def transcripts_of(spoken):
    return {name: said.words for name, said in spoken.items()}


def toy_grammar(dictionary=DICTIONARY, order=2):
    random = np.random.default_rng(5)
    words = [word for word in dictionary.words if not word.startswith("<")]
    sentences = [random.choice(words, random.integers(1, 5)).tolist() for _ in range(30)]
    return train_ngram(sentences, words, NgramOptions(order=order))


def toy_graph(hmm, dictionary=DICTIONARY):
    return compile_graph(hmm, dictionary, grammar_fst(toy_grammar(dictionary), dictionary))


def random_hmm(phones, states=2, seed=0):
    """Each speech state is split once, by a random question about a random side."""
    random = np.random.default_rng(seed)
    roots, nodes, _ = monophone_tree(phones, states)
    rows, questions = nodes.tolist(), random.random((8, len(phones))) < 0.5
    for root in range(4 * states, len(nodes)):
        rows[root] = (
            random.choice([LEFT, CENTRE, RIGHT]),
            random.integers(8),
            len(rows),
            len(rows) + 1,
            LEAF,
        )
        rows += [(LEAF, 0, 0, 0, 0)] * 2
    table = np.array(rows, TREE_NODE)
    table["senone"] = np.where(table["side"] == LEAF, np.cumsum(table["side"] == LEAF) - 1, LEAF)
    tree = ContextTree(roots, table, questions)
    return Hmm.of_tree(phones, tree, random.uniform(0.3, 0.8, tree.senone_count))


def write_toy_corpus(root, sizes=(("train", 60), ("dev", 16), ("test", 16))):
    """Kaldi data directories, with no lexicon or reference file, in which each letter is a chord."""
    random = np.random.default_rng(1)
    (root / "audio").mkdir(parents=True)
    truth = {}
    for name, size in sizes:
        files = {file: [] for file in ("wav.scp", "segments", "text")}
        for speaker in range(2):
            recording, pieces, elapsed = f"{name}{speaker}", [], 0.0
            for number in range(size // 2):
                said = say(random)
                samples = np.concatenate([_chord(letter, frames) for letter, frames in said.sounds])
                pieces.append(samples + 0.01 * random.normal(size=len(samples)))
                end = elapsed + len(samples) / RATE
                files["segments"].append(f"{recording}_{number} {recording} {elapsed:.2f} {end:.2f}")
                files["text"].append(f"{recording}_{number} {' '.join(said.words)}")
                timed = zip(said.words, said.spans, strict=True)
                truth.setdefault(recording, []).extend(
                    (word, elapsed + span[0] / 100) for word, span in timed
                )
                elapsed = end
            # Trailing quiet, so that the set has enough trials for one false alarm not to ruin a keyword.
            quiet = np.zeros(RATE * (0 if name == "train" else 300))
            soundfile.write(root / "audio" / f"{recording}.flac", np.concatenate([*pieces, quiet]), RATE)
            files["wav.scp"].append(f"{recording} audio/{recording}.flac")
        (root / name).mkdir()
        for file, lines in files.items():
            (root / name / file).write_text("\n".join(lines) + "\n")
    return truth


def _chord(letter, frames):
    times = np.arange(frames * RATE // 100) / RATE
    number = LETTERS.index(letter)
    return 0.2 * bool(letter) * sum(np.sin(2 * np.pi * (base + 300 * number) * times) for base in (300, 2000))


def random_mixtures(random, sizes=(1, 3, 2), dimension=4):
    weights = np.concatenate([random.dirichlet(np.ones(size)) for size in sizes])
    shape = (sum(sizes), dimension)
    return Mixtures(
        np.cumsum([0, *sizes]), weights, 2 * random.normal(size=shape), random.uniform(0.3, 2, shape)
    )
