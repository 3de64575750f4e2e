from collections import Counter

import pytest
from rich.cells import cell_len

from kws.report.table import print_table, print_text


@pytest.mark.parametrize(
    ("names", "figures"),
    [(["words"], 3), (["a_long_name_" * 9, "听写" * 40], 4), (["words", "a_long_name_" * 3], 25)],
    ids=["small", "long text", "many figures"],
)
def test_a_table_fits_80_columns_and_loses_nothing(names, figures, capsys):
    header = ["SYSTEM", *(f"A HEADING {chr(65 + number)}" for number in range(figures))]
    rows = [
        [name, *(100.0 * place + number for number in range(figures))] for place, name in enumerate(names)
    ]
    print_table("A TITLE " * 15, header, rows)
    printed = capsys.readouterr().out
    assert max(map(cell_len, printed.splitlines())) <= 80
    assert {f"{value:.4f}" for row in rows for value in row[1:]} <= set(printed.split())
    assert Counter("".join(names)) <= Counter(printed)


def test_a_sentence_is_wrapped_but_a_path_is_not(capsys):
    path = "/a-folder" * 12
    print_text(f"{'word ' * 30}{path}")
    *lines, last = capsys.readouterr().out.splitlines()
    assert last.strip() == path and len(lines) == 2 and max(map(len, lines)) <= 80
