import os
import subprocess
import sys
from pathlib import Path

import pytest


def run(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


@pytest.mark.parametrize("baseline", ["0", "1"])
def test_the_environment_can_force_the_baseline(baseline):
    processor = Path("/proc/cpuinfo")
    if baseline == "0" and not processor.exists():
        pytest.skip("only Linux lists the processor's instructions")
    tuned = baseline == "0" and {"avx2", "fma"} <= set(processor.read_text().split())
    expected = "AVX2+FMA" if tuned else "baseline"
    assert f"core       {expected}" in run(
        "import phtt; phtt.show_versions()", PHTT_BASELINE=baseline
    )


def test_a_fit_from_arrays_imports_nothing_heavy():
    code = (
        "import sys, numpy, phtt\n"
        "phtt.eup(phtt.Panel(numpy.random.default_rng(0).random((9, 9)))).ssr\n"
        "print(*sys.modules)"
    )
    assert not {"pandas", "formulaic", "scipy", "matplotlib", "joblib"} & set(run(code).split())
