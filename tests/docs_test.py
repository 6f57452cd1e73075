"""Compiles and runs the code that the README and the docs show."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
INSTANCES, COMMAND = (Path(argument).resolve() for argument in sys.argv[1:])


def blocks(path, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", path.read_text(), re.M | re.S)


def run(*arguments, **settings):
    subprocess.run(arguments, check=True, stdout=subprocess.DEVNULL, **settings)


def run_cpp():
    """The README has a whole program. Each block of the docs becomes a scope in one more."""
    ((_, program),) = blocks(ROOT / "README.md", "cpp")
    # The tests of several processes run that page's program.
    pages = sorted(set(ROOT.glob("docs/**/*.md")) - {ROOT / "docs/mpi.md"})
    scopes = [code for page in pages for _, code in blocks(page, "cpp")]
    assert scopes
    Path("docs.cpp").write_text(
        program.replace("int main()", "void readme()")
        + "#include <butterfly/io.hpp>\n#include <cassert>\nint main() {\nreadme();\n"
        + "".join("{\n" + code + "}\n" for code in scopes)
        + "}\n"
    )
    folders = [f"-I{ROOT}/include", "-I/usr/include/eigen3"]
    declared = ["-DBUTTERFLY_COMPILED"]
    run("c++", "-std=c++17", "-fopenmp", *folders, *declared, "docs.cpp", INSTANCES, "-o", "docs")
    run("./docs")


def run_command_page():
    path = f"{COMMAND.parent}{os.pathsep}{os.environ['PATH']}"
    steps = blocks(ROOT / "docs/command.md", "python|sh")
    assert steps
    for language, code in steps:
        shell = [sys.executable] if language == "python" else ["bash", "-e"]
        run(*shell, "-c", code, env=os.environ | {"PATH": path})


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    run_cpp()
    run_command_page()
