import kaldiio
import numpy as np
import pytest

from kws.errors import InputError
from kws.formats.ark import read_ark, read_at, read_scp, write_ark

RNG = np.random.default_rng(0)
MATRICES = {"13_1": RNG.normal(size=(20, 4)).astype(np.float32), "1_2": RNG.normal(size=(1, 4))}


def assert_same(found, expected, tolerance=0):
    assert list(found) == list(expected)
    for key, array in expected.items():
        assert found[key].shape == array.shape
        np.testing.assert_allclose(found[key], array, atol=tolerance, rtol=0)


def test_round_trip_survives_moving_the_folder(tmp_path):
    items = {**MATRICES, "ngữ": np.ones(3, np.float32), "ali": np.arange(4, dtype=np.int32)}
    (tmp_path / "old").mkdir()
    write_ark(tmp_path / "old/my feats.ark", items.items(), tmp_path / "old/feats.scp")
    moved = (tmp_path / "old").rename(tmp_path / "new")
    assert_same(dict(read_ark(moved / "my feats.ark")), items)
    assert_same({key: read_at(place) for key, place in read_scp(moved / "feats.scp").items()}, items)


def test_kaldi_io_reads_what_we_write(tmp_path, monkeypatch):
    import kaldi_io

    write_ark(tmp_path / "feats.ark", MATRICES.items(), tmp_path / "feats.scp")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")
    assert_same(dict(kaldi_io.read_mat_ark("../feats.ark")), MATRICES)
    assert_same(dict(kaldi_io.read_mat_scp("../feats.scp")), MATRICES)


@pytest.mark.parametrize(("method", "mark"), [(2, b"CM "), (3, b"CM2"), (5, b"CM3")])
def test_compressed_kinds(tmp_path, method, mark):
    items = {"a": MATRICES["13_1"], "b": -MATRICES["13_1"]}
    kaldiio.save_ark(str(tmp_path / "c.ark"), items, compression_method=method)
    assert mark in (tmp_path / "c.ark").read_bytes()
    assert_same(dict(read_ark(tmp_path / "c.ark")), items, 0.03)


@pytest.mark.parametrize(("kind", "tolerance"), [("txt", 1e-4), ("cm", 0.5), ("cm2", 2e-3), ("cm3", 0.3)])
def test_archives_that_kaldi_wrote(shared, kind, tolerance):
    plain = dict(read_ark(shared / "kaldi/features/mfcc.ark"))
    assert plain["speech"].shape == (598, 13)
    assert_same(dict(read_ark(shared / f"kaldi/features/mfcc.{kind}.ark")), plain, tolerance)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_text_matrices_and_vectors(tmp_path, line_end):
    text = "\ufeffm  [\n  0 1.5\n  2 3e-1 ]\nv [ 1 2.5 ]\nnone\nali 3 3 4\nempty  [ ]\n\n"
    (tmp_path / "t.ark").write_bytes(text.replace("\n", line_end).encode())
    expected = {"m": [[0, 1.5], [2, 0.3]], "v": [1, 2.5], "none": [], "ali": [3, 3, 4], "empty": []}
    assert_same(dict(read_ark(tmp_path / "t.ark")), {key: np.array(expected[key]) for key in expected}, 1e-6)


@pytest.mark.parametrize("array", [np.ones((2, 2), np.float32), np.ones(3), np.ones(2, np.int32)])
def test_an_archive_cut_anywhere_is_refused(tmp_path, array):
    write_ark(tmp_path / "a.ark", [("key", array)])
    whole = (tmp_path / "a.ark").read_bytes()
    for length in range(1, len(whole)):
        (tmp_path / "a.ark").write_bytes(whole[:length])
        with pytest.raises(InputError, match=r"a\.ark"):
            list(read_ark(tmp_path / "a.ark"))


@pytest.mark.parametrize("text", [b"m [\r 1 2\r 3 4 ]\r", b"m [ 1 ] v [ 2 ]\n", b"m [\n 1 2\n 3 ]\n"])
def test_text_with_unclear_rows_is_refused(tmp_path, text):
    (tmp_path / "t.ark").write_bytes(text)
    with pytest.raises(InputError, match="entry 'm'"):
        list(read_ark(tmp_path / "t.ark"))


def test_a_pickle_is_not_loaded(tmp_path):
    kaldiio.save_ark(str(tmp_path / "p.ark"), MATRICES, write_function="pickle")
    with pytest.raises(InputError, match="entry '13_1'"):
        next(read_ark(tmp_path / "p.ark"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("b cat a.ark |", "pipes"),
        ("b", "expected a key"),
        ("a a.ark:2", "twice"),
        ("b no.ark:2", "no archive"),
    ],
)
def test_scp_mistakes_name_their_line(tmp_path, line, message):
    (tmp_path / "a.ark").touch()
    (tmp_path / "a.scp").write_text(f"a a.ark:2\n{line}\n")
    with pytest.raises(InputError, match=f"a.scp:2: .*{message}"):
        read_scp(tmp_path / "a.scp")


@pytest.mark.parametrize("keys", [["a b"], [""], ["a", "a"]])
def test_keys_that_could_not_be_read_back_are_refused(tmp_path, keys):
    with pytest.raises(InputError, match="rename"):
        write_ark(tmp_path / "a.ark", [(key, np.ones(1)) for key in keys])
