"""Compiles every module that imports `cython`. The rest of the build is in pyproject.toml.

SKYBUS_COMPILE=TEXT rebuilds only the modules whose path contains TEXT.
"""

import os
import re
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

ROOTS = [Path("shared"), Path("services")]
JOBS = os.cpu_count() or 1
# No -march: a wheel must run on any CPU of its architecture. Vector code is chosen at run time.
C_FLAGS = ["-O3", "-g0", "-fno-math-errno", "-Werror=implicit-function-declaration"]
DIRECTIVES = {"language_level": 3, "binding": False, "auto_pickle": False}
# Cython's own support code, built once instead of into every module. That halves the build.
SUPPORT = "skybus._cython_support"


def compiled_modules():
    if os.environ.get("SKYBUS_COMPILE", "") in SUPPORT.replace(".", "/"):
        yield Extension(SUPPORT, ["build/cython/_cython_support.c"], extra_compile_args=C_FLAGS)
    for root in ROOTS:
        for path in sorted(root.rglob("*.py")):
            wanted = os.environ.get("SKYBUS_COMPILE", "") in path.as_posix()
            if wanted and re.search(r"^import cython$", path.read_text(encoding="utf-8"), re.MULTILINE):
                yield Extension(
                    ".".join(path.relative_to(root).with_suffix("").parts),
                    [str(path)],
                    include_dirs=[str(path.parent), "shared"],
                    depends=[str(header) for header in path.parent.glob("*.h")],
                    extra_compile_args=C_FLAGS,
                )


if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            list(compiled_modules()),
            build_dir="build/cython",
            include_path=[str(root) for root in ROOTS],
            compiler_directives=DIRECTIVES,
            nthreads=JOBS,
            shared_utility_qualified_name=SUPPORT,
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
