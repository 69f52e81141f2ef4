"""The script that fetches doctest takes the first sound copy, and otherwise says what failed."""

import hashlib

import pytest

from get_doctest import fetch, from_release

pytestmark = pytest.mark.one_build


def header(minor, patch):
    numbers = {"MAJOR": 2, "MINOR": minor, "PATCH": patch}
    return "".join(f"#define DOCTEST_VERSION_{k} {v}\n" for k, v in numbers.items()).encode()


def absent():
    raise FileNotFoundError("no such tool")


def old():
    return header(4, 8)


def test_the_first_recent_header_is_taken(tmp_path):
    target = tmp_path / "doctest" / "doctest.h"
    fetch(target, [absent, old, lambda: header(4, 11), lambda: header(5, 0)])
    assert target.read_bytes() == header(4, 11)


def test_each_failure_is_named(tmp_path):
    with pytest.raises(SystemExit, match="absent: no such tool\n  old: .*too old\nInstall it"):
        fetch(tmp_path / "doctest.h", [absent, old])
    assert not list(tmp_path.iterdir())


def test_a_download_must_match_its_checksum(tmp_path):
    published = tmp_path / "doctest.h"
    published.write_bytes(header(4, 9))
    checksum = hashlib.sha256(header(4, 9)).hexdigest()
    assert from_release(published.as_uri(), checksum) == header(4, 9)
    with pytest.raises(OSError, match="wrong checksum"):
        from_release(published.as_uri())
