"""Builds each kernel once for every instruction set; the choice among them is made at run time."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterator
from pathlib import Path

from Cython.Build.Dependencies import create_dependency_tree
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
DIRECTIVES = "boundscheck=False,wraparound=False,cdivision=True,initializedcheck=False"


def instruction_sets() -> list[str]:
    """All of them or, with EPICORE_BUILD=native, the widest that this processor has."""
    if os.environ.get("EPICORE_BUILD") != "native" or len(INSTRUCTION_SETS) == 1:
        return list(INSTRUCTION_SETS)
    compiler = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC"))
    ask = [*compiler, "-march=native", "-dM", "-E", "-"]
    macros = subprocess.run(ask, input="", capture_output=True, text=True).stdout
    needs = {"avx512": ["AVX512BW", "AVX512DQ", "AVX512VL"], "avx2": ["AVX2"], "baseline": []}
    return [next(name for name in needs if all(f"__{x}__" in macros for x in needs[name]))]


def kernel(source: str, instructions: str = "") -> Extension:
    path = f"{KERNELS}/{source}.pyx"
    ours = [each for each in create_dependency_tree().all_dependencies(path) if KERNELS in each]
    return Extension(
        f"epicore.kernels.{source}_{instructions}".rstrip("_"),
        [path],
        include_dirs=[KERNELS],
        depends=sorted({f"{KERNELS}/vectors.h", *map(os.path.relpath, ours)}),
        extra_compile_args=FLAGS + INSTRUCTION_SETS.get(instructions, []),
    )


def kernels() -> Iterator[Extension]:
    """A kernel that has lanes gains from wider vectors. The slowest to build comes first."""
    names = instruction_sets()
    for path in sorted(Path(KERNELS).glob("*.pyx"), key=lambda path: "monte" not in path.name):
        has_lanes = "\nLANES = " in path.read_text("utf-8")
        yield from (kernel(path.stem, name) for name in (names if has_lanes else [""]))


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

    def build_extension(self, extension: Extension) -> None:
        """Cython runs in a process of its own, so that it too can use every core."""
        (source,), built = extension.sources, Path(self.get_ext_fullpath(extension.name))
        edited = max(map(os.path.getmtime, extension.depends))
        if built.exists() and built.stat().st_mtime > edited and not self.force:
            return
        (c_file := Path(self.build_temp, f"{extension.name}.c")).parent.mkdir(
            exist_ok=True, parents=True
        )
        options = ["-X", DIRECTIVES, "--module-name", extension.name, "-o", c_file]
        subprocess.run([sys.executable, "-m", "cython", *options, source], check=True)
        extension.sources = [str(c_file)]
        super().build_extension(extension)
        extension.sources = [source]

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
