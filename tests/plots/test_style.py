import os
import subprocess
import sys

DRAW = """
import hashlib, io, matplotlib.pyplot as plt, pandas as pd
from epicore import plots
plots.use_style()
plt.plot(pd.date_range("2014-11-01", periods=9), range(9), label="cases")
plt.legend()
plt.savefig(file := io.BytesIO())
print(hashlib.sha256(file.getvalue()).hexdigest())
"""


def test_a_matplotlibrc_changes_no_byte_of_a_figure(tmp_path):
    def drawn(settings):
        (tmp_path / "matplotlibrc").write_text(settings)
        variables = os.environ | {"MPLBACKEND": "agg"}
        return subprocess.check_output([sys.executable, "-c", DRAW], cwd=tmp_path, env=variables)

    settings = "axes.grid: True\nfont.weight: bold\nsavefig.facecolor: red\ntimezone: Asia/Tokyo\n"
    assert drawn(settings) == drawn("")
