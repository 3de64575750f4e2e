import pytest

from kws.report.cautions import cautions


def findings(wer=40.0, **changes):
    final = {"keywords": 500, "correct": 100, "false_alarms": 10} | changes
    rows = [{"set": "dev", "wer": wer}, {"set": "dev", "wer": None}, {"set": "test", "wer": 10.0}]
    return {"final": "a", "sets": {"dev": {"systems": {"a": final}}}, "results": rows}


def test_a_sound_run_has_none():
    assert list(cautions(findings())) == []


@pytest.mark.parametrize(
    ("found", "message"),
    [
        (findings(keywords=1), "dev has 1 keyword of its list"),
        (findings() | {"sets": {}}, "dev has 0 keywords"),
        (findings(correct=0, false_alarms=0), "no threshold pays"),
        (findings(wer=95.2), "the best WER on dev is 95%"),
    ],
)
def test_each_sign_is_told_alone(found, message):
    (caution,) = cautions(found)
    assert message in caution
