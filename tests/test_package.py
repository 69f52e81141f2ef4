import os
import subprocess
import sys
from pathlib import Path

import pytest


def run(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


@pytest.mark.parametrize(
    ("baseline", "no_avx512", "most"), [("0", "0", 2), ("0", "1", 1), ("1", "0", 0)]
)
def test_the_environment_can_limit_the_instructions(baseline, no_avx512, most):
    processor = Path("/proc/cpuinfo")
    if most > 0 and not processor.exists():
        pytest.skip("only Linux lists the processor's instructions")
    flags = set(processor.read_text().split()) if most > 0 else set()
    best = ({"avx2", "fma"} <= flags) + ("avx512vl" in flags)
    expected = ("baseline", "AVX2+FMA", "AVX-512")[min(best, most)]
    assert f"core       {expected}" in run(
        "import phtt; phtt.show_versions()", PHTT_BASELINE=baseline, PHTT_NO_AVX512=no_avx512
    )


def test_a_fit_from_arrays_imports_nothing_heavy():
    code = (
        "import sys, numpy, phtt\n"
        "phtt.eup(phtt.Panel(numpy.random.default_rng(0).random((9, 9)))).ssr\n"
        "print(*sys.modules)"
    )
    assert not {"pandas", "formulaic", "scipy", "matplotlib", "joblib"} & set(run(code).split())
