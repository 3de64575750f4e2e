"""A lattice as other systems' files hold it: words by name, times in seconds."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from kws.errors import InputError
from kws.formats.datadir import FileLine
from kws.units import Seconds

NO_WORD = ""
# While a lattice is read, the node in which all its final nodes are joined.
END = -1
LONGEST_LATTICE: Seconds = 3600.0


class Link(NamedTuple):
    """Costs are negative natural logarithms, and the acoustic one is not scaled."""

    source: int
    target: int
    word: str
    graph_cost: float = 0.0
    acoustic_cost: float = 0.0


class WordGraph(NamedTuple):
    """Every path runs from the first node to the last, and links point forward. With no path, it is empty."""

    utterance: str
    times: list[Seconds]
    links: list[Link]
    acoustic_scale: float
    """The weight of acoustic costs against graph costs that the file states, or that its format implies."""
    scale_is_stated: bool = True
    """False where the file could have stated that weight, and it had to be assumed."""

    def digest(self) -> str:
        """A digest of what the file says, by which an index knows the lattices that it holds."""
        # Stored indexes hold digests of exactly this text, with 1 for a scale that is not stated.
        scale = self.acoustic_scale if self.scale_is_stated else 1.0
        fields = f"utterance={self.utterance!r}, times={self.times!r}, links={self.links!r}"
        return hashlib.sha256(f"WordGraph({fields}, acoustic_scale={scale!r})".encode()).hexdigest()[:16]

    @classmethod
    def in_order(
        cls, utterance: str, times: Mapping[int, Seconds], links: Sequence[Link], scale: float
    ) -> "WordGraph":
        """Number the nodes afresh. `times` has those to keep, in the order of `nodes_on_paths`."""
        number = {node: place for place, node in enumerate(times)}
        kept = [
            Link(number[source], number[target], word, graph_cost, acoustic_cost)
            for source, target, word, graph_cost, acoustic_cost in links
            if source in number and target in number
        ]
        return cls(utterance, list(times.values()), kept, scale)


def nodes_on_paths(links: Sequence[Link], start: int, end: int, place: FileLine) -> list[int]:
    """The nodes that lie on a path from `start` to `end`, so ordered that links point forward."""
    onward, back = defaultdict(list), defaultdict(list)
    for link in links:
        onward[link.source].append(link.target)
        back[link.target].append(link.source)
    useful = _reached(start, onward) & _reached(end, back)
    waiting = {node: sum(source in useful for source in back[node]) for node in useful}
    order = [start] if start in useful and not waiting[start] else []
    for node in order:
        for target in onward[node]:
            if target in useful:
                waiting[target] -= 1
                if not waiting[target]:
                    order.append(target)
    if len(order) < len(useful):
        raise InputError("this lattice has a cycle; give a recogniser's lattice, not a grammar", *place)
    return order


def check_length(times: Mapping[int, Seconds], place: FileLine) -> None:
    if (length := max(times.values(), default=0)) > LONGEST_LATTICE:
        raise InputError(
            f"this lattice lasts {length:.0f} s, and the limit is {LONGEST_LATTICE:.0f} s; "
            "decode shorter segments, and count times from the start of each",
            *place,
        )


def _reached(first: int, neighbours: Mapping[int, list[int]]) -> set[int]:
    reached, pending = {first}, [first]
    while pending:
        new = set(neighbours.get(pending.pop(), ())) - reached
        reached |= new
        pending += new
    return reached
