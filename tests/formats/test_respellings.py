import pytest

from kws.formats.respellings import read_respellings


@pytest.mark.parametrize(
    "content",
    [
        b"taxi,t\xe1\xba\xafc-xi",
        "My list\r\nRespelling;note;Word\r\n;;\r\nTẮC-XI;x;Taxi\r\n".encode("utf-16"),
        '\ufeff"word"\t"respelling"\n taxi \tta\u0306\u0301c-xi\n'.encode(),
    ],
)
def test_pairs_are_read_however_they_were_saved(content, tmp_path):
    (tmp_path / "pairs.csv").write_bytes(content)
    assert read_respellings(tmp_path / "pairs.csv") == [("taxi", "tắc-xi")]
