"""Builds each kernel once for every instruction set; the choice among them is made at run time."""

import os
import shutil
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py
from setuptools.errors import CCompilerError

COMPENDIUM = ("guide.ipynb", "notebooks/*.ipynb", "params.yaml", "dvc.yaml", "inputs/README.md")
KERNELS = "epicore/kernels"
INSTRUCTION_SETS = {"baseline": []}
if sysconfig.get_platform().endswith("x86_64"):  # the target's, in a cross build too
    INSTRUCTION_SETS["avx2"] = ["-mavx2"]
    INSTRUCTION_SETS["avx512"] = [
        *("-mavx512f", "-mavx512bw", "-mavx512dq", "-mavx512vl"),
        "-mprefer-vector-width=512",
    ]
# A fused multiply-add rounds differently, and only some instruction sets have one.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-wrapv"]
DIRECTIVES = {
    "boundscheck": False,
    "wraparound": False,
    "cdivision": True,
    "initializedcheck": False,
}


def kernel(source: str, instructions: str = "") -> Extension:
    extension = Extension(
        f"epicore.kernels.{source}_{instructions}".rstrip("_"),
        [f"{KERNELS}/{source}.pyx"],
        include_dirs=[KERNELS],
        depends=[f"{KERNELS}/vectors.h"],
        extra_compile_args=FLAGS + INSTRUCTION_SETS.get(instructions, []),
    )
    build_dir = f"build/cython/{instructions}"
    return cythonize(extension, build_dir=build_dir, compiler_directives=DIRECTIVES, quiet=True)[0]


def kernels() -> Iterator[Extension]:
    """A kernel that has lanes works on vectors, and so gains from wider ones."""
    for path in sorted(Path(KERNELS).glob("*.pyx")):
        has_lanes = "\nLANES = " in path.read_text("utf-8")
        yield from (kernel(path.stem, name) for name in (INSTRUCTION_SETS if has_lanes else [""]))


class BuildKernels(build_ext):
    """Uses OpenMP where the compiler has it, and every core to compile."""

    def build_extensions(self) -> None:
        if self.has_openmp():
            for extension in self.extensions:
                extension.extra_compile_args.append("-fopenmp")
                extension.extra_link_args.append("-fopenmp")
        else:
            print("This compiler has no OpenMP: the kernels will use one thread.", file=sys.stderr)
        self.parallel = os.cpu_count()
        super().build_extensions()

    def has_openmp(self) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            probe = Path(folder, "probe.c")
            probe.write_text(
                "#include <omp.h>\nint main(void) { return !omp_get_max_threads(); }\n"
            )
            try:
                objects = self.compiler.compile([str(probe)], folder, extra_postargs=["-fopenmp"])
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=["-fopenmp"])
            except CCompilerError:
                return False
        return True


class ShipCompendium(build_py):
    """Puts the notebooks and the pipeline, which are kept once, at the top, inside the wheel."""

    def run(self) -> None:
        super().run()
        shipped = Path(self.build_lib, "epicore", "shipped")
        shutil.rmtree(shipped, ignore_errors=True)  # an earlier build's may have other notebooks
        for path in (path for pattern in COMPENDIUM for path in Path().glob(pattern)):
            (shipped / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, shipped / path)


setup(
    ext_modules=list(kernels()),
    cmdclass={"build_ext": BuildKernels, "build_py": ShipCompendium},
)
