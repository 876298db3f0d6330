# With conda, in a clone or a zip download, this recomputes every figure and verdict:
#
#     conda env create
#     conda activate epicore
#     python -m epicore.compendium.pipeline reproduce
#
# Conda gives Python and a compiler; the rest comes at the versions in requirements.lock.
name: epicore
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.15  # those for which the lock has wheels
  - c-compiler
  - pip
  - pip:
      # JupyterLab, papermill, NumPy, SciPy, NetworkX, seaborn, Cython, DVC, xarray and the tests' tools
      - -c requirements.lock
      - -e .[dev]
