"""The check of the C++ layers accepts a sound tree, and finds each kind of fault."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / ".ci" / "layers.py"
SOUND = {
    "support/errors.hpp": '#include <string>\n#include "phtt/runtime.hpp"\nnamespace phtt::core {',
    "eup/search.hpp": '#include <Eigen/Core>\n#include "support/errors.hpp"',
    "eup/search.cpp": '#include "eup/search.hpp"',
    "eup/gapped/starts.cpp": '#include "eup/search.hpp"',
    "api/estimators.cpp": '#include "eup/search.hpp"\nnamespace phtt {',
}

pytestmark = [
    pytest.mark.one_build,
    pytest.mark.skipif(not SCRIPT.parent.exists(), reason="a source archive has no .ci"),
]


def check(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return subprocess.run([sys.executable, SCRIPT, root], capture_output=True, text=True)


def test_a_sound_tree_passes(tmp_path):
    result = check(tmp_path, SOUND)
    assert (result.returncode, result.stderr) == (0, "")


def test_an_empty_tree_fails(tmp_path):
    assert "no C++ files" in check(tmp_path, {}).stderr


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("data/model.cpp", '\n#include "eup/search.hpp"', "model.cpp:2: data may not use eup"),
        ("data/model.cpp", "#include <eup/search.hpp>", "data may not use eup"),
        ("kss/slopes.cpp", '#include "eup/search.hpp"', "kss may not use eup"),
        ("data/model.cpp", '#include "../eup/search.hpp"', "give the path"),
        ("data/model.cpp", '#include "data/../eup/search.hpp"', "give the path"),
        ("data/model.cpp", "namespace phtt {", "only api defines public functions"),
        ("kss/search.hpp", "", "has the same name"),
        ("extras/tool.cpp", "", "not in a layer"),
        ("tool.cpp", "", "not in a layer"),
    ],
)
def test_faults_fail(tmp_path, name, text, complaint):
    result = check(tmp_path, SOUND | {name: text})
    assert result.returncode == 1
    assert complaint in result.stderr
