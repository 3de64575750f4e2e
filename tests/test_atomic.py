from concurrent.futures import ThreadPoolExecutor

from kws.atomic import write_atomically


def test_threads_may_write_one_file_at_once(tmp_path):
    path, contents = tmp_path / "folder/file", [bytes([number]) * 100_000 for number in range(100)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda content: write_atomically(path, content), contents))
    assert path.read_bytes() in contents
    assert list(path.parent.iterdir()) == [path]
