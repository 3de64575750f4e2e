from kws.formats.ctm import TimedWord, write_ctm


def test_a_ctm_is_sorted_and_has_six_fields(tmp_path):
    write_ctm(
        tmp_path / "ctm", [TimedWord("a call", 1, 10, 0.5, "b", 1), TimedWord("a call", 1, 2, 0.25, "a", 0.5)]
    )
    assert (tmp_path / "ctm").read_text() == "a_call 1 2.000 0.250 a 0.500\na_call 1 10.000 0.500 b 1.000\n"
