"""The check of the C++ layers accepts a sound tree, and finds each kind of fault."""

import subprocess
import sys
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / ".ci" / "layers.py"
SOUND = {
    "support/errors.hpp": '#include <string>\n#include "phtt/runtime.hpp"\nnamespace phtt::core {',
    "estimators/eup/search.hpp": '#include <Eigen/Core>\n#include "support/errors.hpp"',
    "estimators/eup/search.cpp": '#include "estimators/eup/search.hpp"',
    "estimators/eup/gapped/starts.cpp": '#include "estimators/eup/search.hpp"',
    "api/estimators.cpp": '#include "estimators/eup/search.hpp"\nnamespace phtt {',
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
        (
            "panel/model.cpp",
            '\n#include "estimators/eup/search.hpp"',
            "model.cpp:2: panel may not use estimators",
        ),
        ("panel/model.cpp", "#include <estimators/eup/search.hpp>", "panel may not use estimators"),
        (
            "estimators/kss/slopes.cpp",
            '#include "estimators/eup/search.hpp"',
            "kss may not use eup",
        ),
        ("panel/model.cpp", '#include "../api/search.hpp"', "give the path"),
        ("panel/model.cpp", '#include "panel/../api/search.hpp"', "give the path"),
        ("panel/model.cpp", "namespace phtt {", "only api defines public functions"),
        ("estimators/kss/search.hpp", "", "has the same name"),
        ("treatment/study.cpp", '#include "estimators/eup/search.hpp"', "use a Fitter"),
        ("inference/meat.cpp", "return fit.internal.gapped;", "may not reach into a Fit"),
        ("extras/tool.cpp", "", "not in a layer"),
        ("tool.cpp", "", "not in a layer"),
    ],
)
def test_faults_fail(tmp_path, name, text, complaint):
    result = check(tmp_path, SOUND | {name: text})
    assert result.returncode == 1
    assert complaint in result.stderr
