"""What the tests of the command share. BUTTERFLY_COMMAND names the program."""

import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np
import scipy.io
import scipy.linalg

COMMAND = Path(os.environ["BUTTERFLY_COMMAND"]).resolve()
# Far beyond any run, even under the sanitizers: it turns a hang into a failure.
PATIENCE = 300


def captured(arguments, **settings):
    if "input" not in settings:
        settings.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.run(
        arguments, capture_output=True, text=True, check=False, timeout=PATIENCE, **settings
    )


def run(*arguments, **settings):
    return captured([COMMAND, *arguments], **settings)


def shell(script):
    """Runs a script of bash, in which `butterfly` is the command."""
    return captured(
        ["bash", "-ec", f'set -o pipefail; butterfly() {{ "$0" "$@"; }}; {script}', COMMAND]
    )


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def shuffled(matrix):
    rng = np.random.default_rng(0)
    return matrix[np.ix_(rng.permutation(matrix.shape[0]), rng.permutation(matrix.shape[1]))]


def dct(n):
    return np.cos(np.pi * np.outer(np.arange(n), np.arange(n) + 0.5) / n)


def distance(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def multiplied_out(folder):
    product = scipy.io.mmread(folder / "row_permutation.mtx").T
    for factor in sorted(folder.glob("factor_*.mtx")):
        product = product @ scipy.io.mmread(factor)
    return (product @ scipy.io.mmread(folder / "column_permutation.mtx")).toarray()


class CommandTest(unittest.TestCase):
    """Each test runs in a folder of its own, with a matrix of three factors in a.csv."""

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        os.chdir(folder.name)
        self.matrix = shuffled(scipy.linalg.hadamard(8).astype(float))
        np.savetxt("a.csv", self.matrix, delimiter=",")

    def output_of(self, done):
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout

    def succeed(self, *arguments):
        return self.output_of(run(*arguments))

    def refuse(self, script, cause):
        """The script fails for that cause, and changes no file."""
        before = snapshot()
        done = shell(script)
        self.assertNotEqual(done.returncode, 0, script)
        self.assertIn(cause, done.stderr, script)
        self.assertEqual(done.stdout, "", script)
        self.assertEqual(snapshot(), before, script)
