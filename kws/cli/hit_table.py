"""A query's hits as a table that fits the terminal, whatever the names' lengths and the script."""

import shutil
import sys
from collections.abc import Container, Sequence
from itertools import zip_longest

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from kws.formats.labels import printable
from kws.index.query import Hit

WIDTH = 80
_NARROWEST = 60
_GAP = "  "


class HitTable:
    """`two_sided` names the recordings whose channel must be shown. With `trims`, context yields to fit."""

    def __init__(self, two_sided: Container[str], shows_score: bool, trims: bool):
        self._two_sided, self._shows_score, self._trims = two_sided, shows_score, trims
        self._width = max(shutil.get_terminal_size().columns, _NARROWEST) if sys.stdout.isatty() else WIDTH
        self._console = Console(width=self._width, markup=False, emoji=False, highlight=False)

    def print(self, title: str, hits: Sequence[Hit]) -> None:
        for line in self._wrapped(title, self._width):
            self._console.print(line, style="bold")
        if hits:
            self._print_rows(hits)
        print()

    def _print_rows(self, hits: Sequence[Hit]) -> None:
        has_words = any(hit.before or hit.heard or hit.after for hit in hits)
        figures = {"prob.": [f"{hit.probability:.2f}" for hit in hits]}
        if self._shows_score:
            figures["score"] = [f"{hit.score:.4g}" for hit in hits]
        figures["start"] = [f"{hit.start:.2f}" for hit in hits]
        if not has_words:
            figures["end"] = [f"{hit.end:.2f}" for hit in hits]
        columns = [_right_aligned([name, *cells]) for name, cells in figures.items()]
        leads = [_GAP.join(cells) + _GAP for cells in zip(*columns, strict=True)]
        names = ["recording", *map(self._name, hits)]
        room = self._width - len(leads[0])
        name_width = min(max(map(cell_len, names)), room * 2 // 5 if has_words else room)
        word_width = room - name_width - len(_GAP)
        phrases = ["words", *(self._words(hit, word_width) for hit in hits)] if has_words else []
        # The words come last, where a right-to-left script cannot carry the figures with it.
        for lead, name, words in zip_longest(leads, names, phrases, fillvalue=""):
            lines = zip_longest(
                [lead], self._wrapped(name, name_width), self._wrapped(words, word_width), fillvalue=""
            )
            for left, middle, right in lines:
                padding = " " * (name_width - cell_len(middle))
                print(f"{left:{len(lead)}}{middle}{padding}{_GAP}{right}".rstrip())

    def _name(self, hit: Hit) -> str:
        return printable(f"{hit.file} ch{hit.channel}" if hit.file in self._two_sided else hit.file)

    def _words(self, hit: Hit, width: int) -> str:
        before, after = hit.before.split(), hit.after.split()
        while True:
            text = printable(" ".join([*before, f"[{hit.heard}]", *after]))
            if not self._trims or cell_len(text) <= width or not (before or after):
                return text
            before, after = (before[1:], after) if len(before) > len(after) else (before, after[:-1])

    def _wrapped(self, text: str, width: int) -> list[str]:
        text = printable(text)
        if not text or cell_len(text) <= width:
            return [text]
        return [line.plain.rstrip() for line in Text(text).wrap(self._console, width, overflow="fold")]


def _right_aligned(cells: list[str]) -> list[str]:
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]
