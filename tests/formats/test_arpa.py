import gzip
import math

import pytest

from kws.errors import InputError
from kws.formats.arpa import read_arpa, write_arpa

MODEL = """made by some toolkit
\\data\\
ngram 1=4
ngram 2=1
ngram 3=1

\\1-grams:
-99\t<s>\t-0.5
-0.6\t</s>
-0.4\tmá\t-0.2
-0.7\t1\t-0.1

\\2-grams:
-0.1\t<s> má\t-0.3

\\3-grams:
-0.05\tmá 1 </s>

\\end\\
"""


def test_backing_off(saved):
    model = read_arpa(saved(MODEL))
    assert (model.order, model.words) == (3, ["má", "1"])
    assert model.log10_probability("</s>", ["<s>", "má", "1"]) == -0.05
    assert model.log10_probability("1", ["<s>", "má"]) == pytest.approx(-0.3 - 0.2 - 0.7)
    assert model.log10_probability("other") == -math.inf


def test_a_pruned_history_is_restored_with_its_backed_off_probability(saved):
    assert read_arpa(saved(MODEL)).entries["má", "1"] == pytest.approx((-0.9, 0))


@pytest.mark.parametrize("name", ["out.arpa", "out.arpa.gz"])
def test_round_trip(saved, tmp_path, name):
    model = read_arpa(saved(MODEL))
    write_arpa(tmp_path / name, model)
    again = read_arpa(tmp_path / name)
    assert again.entries == {ngram: pytest.approx(weights) for ngram, weights in model.entries.items()}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("\\data\\", "", "no .data. line"),
        ("\\end\\", "", ":17: the file stops"),
        ("ngram 2=1", "ngram 2=2", ":4: 2 2-grams are declared but 1"),
        ("ngram 2=1", "bigrams 1", ":4: expected 'ngram"),
        ("-0.6\t", "-0,6\t", ":9: expected a log10"),
        ("-0.6\t", "0.6\t", ":9: expected a log10"),
        ("-0.6\t", "nan\t", ":9: expected a log10"),
        ("má 1 </s>", "má 1", ":17: expected a log10"),
        ("má 1 </s>", "má 2 </s>", ":17: '2' is not among"),
        ("-0.7\t1", "-0.7\tmá", ":11: 'má' is listed twice"),
        ("\\2-grams", "\\3-grams", ":13: sections"),
        ("</s>", "end", "</s> is not among"),
    ],
)
def test_mistakes_name_their_line(saved, old, new, message):
    with pytest.raises(InputError, match=message):
        read_arpa(saved(MODEL.replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(MODEL.encode())[:-20], "lm.gz: cannot"),
        (gzip.compress(MODEL.encode("cp1252")), "lm.gz:10"),
    ],
    ids=["cut short", "code page"],
)
def test_a_bad_gzip_file_is_named(tmp_path, content, message):
    (tmp_path / "lm.gz").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_arpa(tmp_path / "lm.gz")
