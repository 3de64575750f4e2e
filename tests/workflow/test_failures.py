import pytest

from kws.errors import InputError
from kws.workflow.failures import Failures


def failing(count, total, max_share):
    failures = Failures("alignment", total, max_share)
    for number in range(count):
        failures.add(f"u{number}", "no path\nsurvives")
    return failures


def test_up_to_the_share_they_are_listed_with_a_warning(tmp_path, caplog):
    failing(1, 10, 0.1).check(tmp_path)
    assert (tmp_path / "failed.txt").read_text() == "u0 no path survives\n"
    assert "alignment failed for 1 of 10" in caplog.text


def test_none_is_quiet(tmp_path, caplog):
    failing(0, 0, 0).check(tmp_path)
    assert (tmp_path / "failed.txt").read_text() == caplog.text == ""


def test_past_the_share_the_job_stops_and_the_log_has_them_all(tmp_path, caplog):
    with pytest.raises(InputError, match=r"(?s)25 of 100.*max_failed_share.*u19 no path.*5 more"):
        failing(25, 100, 0.1).check(tmp_path)
    assert "u24 no path" in caplog.text


def test_no_share_allows_all_to_fail(tmp_path):
    with pytest.raises(InputError, match="2 of 2"):
        failing(2, 2, 1.0).check(tmp_path)
