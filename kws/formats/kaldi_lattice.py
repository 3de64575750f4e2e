"""Kaldi's word-aligned compact lattices as text, and its tables of symbols."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

from kws.errors import InputError
from kws.formats.datadir import FileLine
from kws.formats.text import read_lines, split_fields
from kws.formats.word_graph import END, NO_WORD, Link, WordGraph, check_length, nodes_on_paths
from kws.units import Seconds

# Kaldi's recipes store lattices so that this suits them, those of chain models too.
ACOUSTIC_SCALE = 0.1
ALIGN_THEM = "write them with `lattice-align-words ... ark,t:FILE`"


def read_symbols(path: Path, encoding: str | None = None) -> dict[int, str]:
    """A words.txt: each id's word, as it is spelt."""
    symbols: dict[int, str] = {}
    for number, line in read_lines(path, encoding):
        fields = split_fields(line)
        if len(fields) != 2 or not _is_number(fields[1]):
            raise InputError("write a word and then its number, as in Kaldi's words.txt", path, number)
        if symbols.setdefault(int(fields[1]), fields[0]) != fields[0]:
            raise InputError(f"two words have the number {fields[1]}; give each its own", path, number)
    if not symbols:
        raise InputError("there are no words here; give the words.txt of the lattices' graph", path)
    return symbols


def write_symbols(path: Path, words: Sequence[str]) -> None:
    path.write_text("".join(f"{word} {number}\n" for number, word in enumerate(words)), encoding="utf-8")


@dataclass
class _Draft:
    utterance: str
    place: FileLine
    links: list[Link] = field(default_factory=list)
    lengths: list[int] = field(default_factory=list)
    states: set[int] = field(default_factory=set)
    names_words: bool = False


def parse_kaldi_lattices(
    lines: Iterable[tuple[int, str]], path: Path, symbols: Mapping[int, str] | None, frame_shift: Seconds
) -> Iterator[WordGraph]:
    """`lines` are numbered, and blank ones left out. Without `symbols`, arcs must spell their words."""
    draft, previous = None, 0
    for number, line in lines:
        fields = split_fields(line) if "\t" not in line or " " in line else line.split("\t")
        if len(fields) == 1 and _begins_lattice(line, draft, number > previous + 1):
            if draft is not None:
                yield _finish(draft, symbols, frame_shift)
            draft = _Draft(line, FileLine(path, number))
        elif draft is None:
            raise InputError(
                f"a lattice begins with a line that has only its utterance's id; {ALIGN_THEM}", path, number
            )
        else:
            _add_line(draft, fields if "" not in fields else split_fields(line), FileLine(path, number))
        previous = number
    if draft is not None:
        yield _finish(draft, symbols, frame_shift)


def write_kaldi_lattice(file: TextIO, graph: WordGraph, ids: Mapping[str, int], frame_shift: Seconds) -> None:
    """Our models have no transition ids, so each frame gets the id 1: enough for times, not for phones."""
    frames = [round(time / frame_shift) for time in graph.times]
    file.write(f"{graph.utterance} \n")
    file.writelines(
        f"{source}\t{target}\t{ids[word] if word else 0}\t{graph_cost:.7g},{acoustic_cost:.7g},"
        f"{('1_' * (frames[target] - frames[source]))[:-1]}\n"
        for source, target, word, graph_cost, acoustic_cost in graph.links
    )
    file.write(f"{len(frames) - 1}\n\n" if frames else "\n")


def _begins_lattice(field: str, draft: _Draft | None, after_blank: bool) -> bool:
    """A lone number is a final state, unless it follows a blank line and cannot be the next in order."""
    if draft is None or not _is_number(field):
        return True
    if not (after_blank and draft.links):
        return after_blank
    last = draft.links[-1]
    return int(field) not in draft.states or int(field) < last.source + (last.target == END)


def _add_line(draft: _Draft, fields: list[str], place: FileLine) -> None:
    is_arc = len(fields) > 2
    if len(fields) > 4 or (len(fields) == 4 and fields[3].count(",") != 2):
        raise InputError(
            f"this is not an arc of a compact lattice (from, to, word, weight); {ALIGN_THEM}", *place
        )
    try:
        source, target = int(fields[0]), int(fields[1]) if is_arc else END
        graph_text, acoustic_text, frames = ("0,0," if len(fields) % 2 else fields[-1]).split(",")
        costs = float(graph_text), float(acoustic_text)
        if (
            min(source, target + (not is_arc)) < 0
            or not sum(costs) > -math.inf
            or frames.strip("_0123456789")
        ):
            raise ValueError
    except ValueError:
        raise InputError(
            "expected `from to word graph_cost,acoustic_cost,ids`, or a final state and its weight; "
            "is the file cut short?",
            *place,
        ) from None
    word = fields[2] if is_arc else "0"
    draft.names_words = draft.names_words or not _is_number(word)
    draft.states.update((source, target))
    if sum(costs) < math.inf:
        draft.links.append(Link(source, target, word, *costs))
        draft.lengths.append(frames.count("_") + bool(frames))


def _finish(draft: _Draft, symbols: Mapping[int, str] | None, frame_shift: Seconds) -> WordGraph:
    if not draft.links:
        return WordGraph(draft.utterance, [], [], ACOUSTIC_SCALE)
    if all(link.target != END for link in draft.links):
        raise InputError(f"'{draft.utterance}' has no final state; is the file cut short?", *draft.place)
    words = {label: _word_of(label, draft, symbols) for label in {link.word for link in draft.links}}
    links = [Link(link[0], link[1], words[link[2]], link[3], link[4]) for link in draft.links]
    order = nodes_on_paths(links, links[0].source, END, draft.place)
    leaving = defaultdict(list)
    for link, length in zip(links, draft.lengths, strict=True):
        if link.word and not length and link.word not in ("<s>", "</s>"):
            raise InputError(
                f"'{link.word}' takes no time, so these lattices are not word-aligned; {ALIGN_THEM}",
                *draft.place,
            )
        leaving[link.source].append((link.target, length))
    frames = {links[0].source: 0, END: 0}
    for node in order:
        for target, length in leaving[node]:
            if target == END:
                frames[END] = max(frames[END], frames[node] + length)
            elif frames.setdefault(target, frames[node] + length) != frames[node] + length:
                raise InputError(f"paths reach state {target} at different times; {ALIGN_THEM}", *draft.place)
    times = {node: frames[node] * frame_shift for node in order}
    check_length(times, draft.place)
    return WordGraph.in_order(draft.utterance, times, links, ACOUSTIC_SCALE)


def _word_of(label: str, draft: _Draft, symbols: Mapping[int, str] | None) -> str:
    if label in ("0", "<eps>"):
        return NO_WORD
    if draft.names_words:
        return label
    if symbols is None:
        raise InputError("these lattices number their words; give their words.txt with --words", *draft.place)
    if int(label) not in symbols:
        raise InputError(
            f"word {label} is not in the table of words; give the lattices' own words.txt", *draft.place
        )
    return symbols[int(label)]


def _is_number(text: str) -> bool:
    return text.isdecimal() and len(text) < 20
