"""Fetches doctest's one header for the C++ tests. It needs no root, and installs nothing.

python cpp/tests/get_doctest.py build/doctest/doctest/doctest.h
"""

import hashlib
import re
import subprocess
import sys
import tempfile
import urllib.request
from collections.abc import Callable, Sequence
from pathlib import Path

OLDEST = (2, 4, 9)
RELEASE_URL = "https://raw.githubusercontent.com/doctest/doctest/v2.4.9/doctest/doctest.h"
RELEASE_SHA256 = "041dced3b82ed2d6c920977fcba16e8b9e49daaa200c81ba0ccec529a4f1fd5d"


def installed() -> bytes:
    """The copy that a package manager has installed."""
    for prefix in ("/usr", "/usr/local", "/opt/homebrew"):
        if (path := Path(prefix, "include/doctest/doctest.h")).exists():
            return path.read_bytes()
    raise FileNotFoundError("there is no copy")


def from_apt() -> bytes:
    """The header in Debian's or Ubuntu's package, which is unpacked in a temporary folder."""
    with tempfile.TemporaryDirectory() as folder:
        # The system's list of packages may be absent or stale, and only root can update it.
        Path(folder, "lists/partial").mkdir(parents=True)
        apt = ["apt-get", "-o", f"Dir::State::Lists={folder}/lists", "-o", f"Dir::Cache={folder}"]

        def run(*command: str | Path) -> None:
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)
            if done.returncode != 0:
                raise OSError(done.stderr.strip())

        run(*apt, "update")
        run(*apt, "download", "doctest-dev")
        run("dpkg-deb", "--extract", *Path(folder).glob("*.deb"), ".")
        return Path(folder, "usr/include/doctest/doctest.h").read_bytes()


def from_release(url: str = RELEASE_URL, sha256: str = RELEASE_SHA256) -> bytes:
    """The header that doctest's authors publish."""
    with urllib.request.urlopen(url, timeout=60) as response:
        header: bytes = response.read()
    if hashlib.sha256(header).hexdigest() != sha256:
        raise OSError(f"{url} has the wrong checksum")
    return header


def version_of(header: bytes) -> tuple[int, ...]:
    numbers = re.findall(rb"#define DOCTEST_VERSION_(?:MAJOR|MINOR|PATCH) (\d+)", header)
    return tuple(map(int, numbers))


def fetch(target: Path, sources: Sequence[Callable[[], bytes]]) -> None:
    """Write the first header that is recent enough, or exit with each source's failure."""
    failures = []
    for source in sources:
        try:
            header = source()
            if version_of(header) < OLDEST:
                raise OSError("its version is too old")
        except (OSError, subprocess.TimeoutExpired) as error:
            failures.append(f"  {source.__name__.replace('_', ' ')}: {error}\n")
        else:
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(header)
            return
    sys.exit(
        f"The C++ tests need doctest {'.'.join(map(str, OLDEST))} or later, and it could not be "
        f"fetched.\n{''.join(failures)}Install it, or save {RELEASE_URL} as {target}."
    )


if __name__ == "__main__":
    fetch(Path(sys.argv[1]), [installed, from_apt, from_release])
