"""`kws score`, `normalize`, `combine` and `diagnose`, as a user runs them."""

import json
from dataclasses import replace

import pytest

from kws.cli.main import main
from kws.formats.kwlist import Keyword, Kwlist, write_kwlist
from kws.formats.kwslist import read_kwslist
from kws.scoring.twv import score
from tests.scoring.toy import hits_of, reference_of, simulated_set, write_set


@pytest.fixture
def dev(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_set(tmp_path / "dev", *simulated_set(0, systems=2, keywords=50))


@pytest.fixture
def new(tmp_path):
    return write_set(tmp_path / "new", *simulated_set(1, systems=2, keywords=60, seconds=7000, name="other"))


@pytest.fixture
def kws(capsys):
    def run(*arguments, status=0):
        assert main([str(argument) for argument in arguments]) == status
        return capsys.readouterr()[1 if status else 0]

    return run


def test_score_by_vocabulary_attribute_and_keyword(tmp_path, kws):
    hits = replace(hits_of([("a", 10, 0.9), ("[b]", 50, 0.2)], ["a", "[b]"]), oov_count=[0, 1])
    files = write_set(tmp_path, reference_of([("a", 10), ("[b]", 20)]), [hits])
    write_kwlist(
        tmp_path / "kwlist.xml", Kwlist((Keyword("a", "a", {"Kind": "name"}), Keyword("[b]", "[b]")))
    )
    command = ["score", *files, "--kwslist", tmp_path / "0.xml", "--by", "Kind", "--by-keyword"]
    result = json.loads(
        kws(*command, "--json", "--det-csv", tmp_path / "det.csv", "--keyword-csv", tmp_path / "k.csv")
    )
    assert [result[key] for key in ("atwv", "keywords", "targets", "correct", "false_alarms", "misses")] == [
        0.5,
        2,
        2,
        1,
        0,
        1,
    ]
    by = {value: figures["atwv"] for groups in result["by"].values() for value, figures in groups.items()}
    assert by == {"IV": 1, "OOV": 0, "name": 1}
    assert [row["twv"] for row in result["by_keyword"]] == [1, 0]
    assert (tmp_path / "det.csv").read_text().splitlines()[1] == "0.9,0.5,0.0,0.5"
    assert (tmp_path / "k.csv").read_text().splitlines()[1].startswith("a,a,1,1,1,0,0,0,1.0")
    assert "[b]" in kws(*command)
    assert "did you mean 'Kind'" in kws(*command, "--by", "kind", status=2)


def test_a_model_fitted_on_dev_is_applied_unchanged(dev, new, kws, tmp_path):
    printed = kws(
        "normalize", *dev, "--kwslist=dev/0.xml", "--set=common_threshold=0.5", "--save-model=kst.json"
    )
    assert "paired bootstrap" in printed
    kws("normalize", *new[:2], "--kwslist=new/0.xml", "--model=kst.json", "-o", "blind.xml")
    kws("normalize", *new, "--kwslist=new/0.xml", "--model=kst.json", "-o", "sighted.xml")
    assert (tmp_path / "blind.xml").read_text() == (tmp_path / "sighted.xml").read_text()
    hits = read_kwslist(tmp_path / "blind.xml")
    assert hits.decision.any()
    assert (
        hits.decision == (hits.score >= json.loads((tmp_path / "kst.json").read_text())["threshold"])
    ).all()


def test_rank_takes_the_new_keywords_false_alarms_from_dev(dev, new, kws, tmp_path, caplog):
    kws("normalize", *dev, "--kwslist=dev/0.xml", "--kind=rank", "--save-model=rank.json")
    apply = ["normalize", *new[:2], "--kwslist=new/0.xml", "--model=rank.json"]
    maps = ["--dev-kwslist=new/1.xml", "--dev-ecf=dev/ecf.xml", "--dev-rttm=dev/ref.rttm"]
    kws(*apply, *maps, "-o", "own.xml")
    assert "global map" not in caplog.text
    kws(*apply, "-o", "global.xml")
    assert "global map" in caplog.text
    assert (tmp_path / "own.xml").read_text() != (tmp_path / "global.xml").read_text()


def test_combine_then_diagnose(dev, new, kws, tmp_path):
    options = ["--kind=combsum", "--set=normalize=kst", "--set=normalize.common_threshold=0.5"]
    kws("combine", *dev, "--kwslist", "dev/0.xml", "dev/1.xml", *options, "--save-model=sum.json")
    kws("combine", *new[:2], "--kwslist", "new/0.xml", "new/1.xml", "--model=sum.json", "-o", "sum.xml")
    command = ["diagnose", *new, "--kwslist", "new/0.xml", "sum.xml"]
    found = json.loads(kws(*command, "--json"))
    reference, _ = simulated_set(1, systems=2, keywords=60, seconds=7000, name="other")
    assert found["sum"]["atwv"] == score(read_kwslist(tmp_path / "sum.xml"), reference).summary().atwv
    assert found["sum"]["unhyped_misses"] < found["0"]["unhyped_misses"]
    gain = sum(share["gain"] for share in found["sum"]["comparison"]["account"])
    assert gain == pytest.approx(found["sum"]["atwv"] - found["0"]["atwv"])
    assert "better" in kws(*command)
    assert "2 lists" in kws(
        "combine", *new, "--kwslist=new/0.xml", "--model=sum.json", "-o", "x.xml", status=2
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("score --kwslist=new/0.xml", "new/0.xml: the kwlist lacks kwid 'other0'"),
        ("score --kwslist=elsewhere.xml", "no hit is in a recording of the ECF"),
        ("score --kwslist=dev/0.xml --rttm=elsewhere.rttm", "no row is from a recording"),
        ("score --kwslist=missing.xml --ecf=dev/kwlist.xml", "2 problems"),
        ("score --kwslist=dev/0.xml --alignment-csv=dev/ref.rttm", "would overwrite"),
        ("normalize --kwslist=dev/0.xml", "nothing would be written"),
        ("normalize --kwslist=dev/0.xml -o dev/0.xml", "would overwrite"),
        ("normalize --kwslist=dev/0.xml -o x.xml --kind=kts", "did you mean 'kst'"),
        ("normalize --kwslist=dev/0.xml -o x.xml --set=treshold=1", "did you mean 'threshold'"),
        ("normalize --kwslist=dev/0.xml -o x.xml --model=dev/ecf.xml", "not a saved model"),
        ("normalize --kwslist=dev/0.xml -o x.xml --model=damaged.json", "damaged"),
        ("combine --kwslist=dev/0.xml -o x.xml --model=damaged.json", "not a saved combiner"),
        ("diagnose --kwslist=dev/0.xml --rttm=new/ref.rttm", "no keyword occurs"),
    ],
)
def test_mistakes_exit_with_2_and_name_the_cause(dev, new, kws, tmp_path, arguments, message):
    for original, copy in {"dev/0.xml": "elsewhere.xml", "dev/ref.rttm": "elsewhere.rttm"}.items():
        (tmp_path / copy).write_text((tmp_path / original).read_text().replace("call", "call.wav"))
    model = {"format": "normalizer", "version": 1, "options": "kst", "parameters": {}, "threshold": 0.5}
    (tmp_path / "damaged.json").write_text(json.dumps(model))
    command, *rest = arguments.split()
    assert message in kws(command, *dev, *rest, status=2)
    assert not (tmp_path / "x.xml").exists()


def test_a_stated_length_sets_what_a_false_alarm_costs_and_is_shown_beside_nists_figure(tmp_path, kws):
    reference = reference_of([("a", 10), ("a", 100)], seconds=1000)
    files = write_set(tmp_path, reference, [hits_of([("a", 10, 0.9), ("a", 50, 0.8)]).decided(0.5)])
    command = ["score", *files, "--kwslist", tmp_path / "0.xml", "--hours", "10"]
    result = json.loads(kws(*command, "--json"))
    assert result["atwv"] == pytest.approx(0.5 - 999.9 / (1000 - 2))
    assert result["stated"]["atwv"] == pytest.approx(0.5 - 999.9 / (36000 - 2))
    assert "10 hours (not NIST's figure)" in kws(*command)


def test_tuning_for_a_longer_set_says_yes_more_often(dev, tmp_path, kws):
    yeses = []
    for hours in ([], ["--hours", "100"]):
        printed = kws("normalize", *dev, "--kwslist", "dev/0.xml", "-o", "out.xml", *hours)
        assert ("not NIST's" in printed) == bool(hours)
        yeses.append(read_kwslist(tmp_path / "out.xml").decision.sum())
    assert yeses[1] > 1.2 * yeses[0]
