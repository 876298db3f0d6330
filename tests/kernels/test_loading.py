import shutil
import subprocess
import sys
from pathlib import Path

import epicore


def test_a_build_with_only_the_baseline_kernels_loads_them(tmp_path, monkeypatch):
    wider = shutil.ignore_patterns("*_avx*")
    shutil.copytree(Path(epicore.__file__).parent, tmp_path / "epicore", ignore=wider)
    monkeypatch.delenv("EPICORE_INSTRUCTIONS", raising=False)
    code = "from epicore.kernels import load; print(load('monte_carlo').__file__)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert loaded.startswith(str(tmp_path / "epicore/kernels/monte_carlo_baseline"))
