import pytest

from aiskv.atomic_file import whole_file, write_whole


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_whole(path := tmp_path / ("n" * 255), b"old")
    with pytest.raises(OSError, match="full"), whole_file(path) as partial:
        partial.write_bytes(b"ne")
        raise OSError("full")
    assert [(found, found.read_bytes()) for found in tmp_path.iterdir()] == [(path, b"old")]
    write_whole(path, b"new")
    assert path.read_bytes() == b"new"


def test_of_two_private_keys_the_first_is_kept(tmp_path):
    for key in (b"first", b"second"):
        write_whole(tmp_path / "key", key, private=True, first_wins=True)
    assert [(path.read_bytes(), path.stat().st_mode & 0o777) for path in tmp_path.iterdir()] == [(b"first", 0o600)]
