"""Uses the butterfly command as a person would, and checks it with NumPy and SciPy."""

import base64
import json
import os
import pty
import re
import signal
import subprocess
import sys
import tempfile
import unittest
import zlib
from pathlib import Path

import numpy as np
import scipy.io

COMMAND = Path(sys.argv.pop(1)).resolve()


def run(*arguments):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, check=False)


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
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        os.chdir(folder.name)

    def succeed(self, *arguments):
        done = run(*arguments)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout

    def test_a_text_file_becomes_an_operator_an_export_and_a_report(self):
        matrix = shuffled(dct(100))
        name = os.fsdecode(b'<b>"a\\\n\xff.txt')
        np.savetxt(name, matrix)
        Path("out").mkdir()
        for number in range(12):
            Path(f"out/factor_{number:02}.mtx").write_text("of an earlier export")
        outputs = ["-o", "b.bfly", "--export", "out", "--report", "r.html", "--json"]
        result = json.loads(run(name, "--tolerance", "1e-3", *outputs).stdout)
        self.assertEqual(result["file"], '<b>"a\\\n\ufffd.txt')
        error = distance(multiplied_out(Path("out")), matrix)
        self.assertLessEqual(error, 1e-3)
        self.assertAlmostEqual(error, result["relative_error"], delta=1e-9)

        page = Path("r.html").read_text(encoding="utf-8")
        self.assertNotIn("<b>", page)
        pictures = re.findall(r'src="data:image/png;base64,([^"]*)"', page)
        self.assertEqual(len(pictures), 2 + result["factor_count"])
        png = base64.b64decode(pictures[0])
        pixels = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 : -16]), np.int8)
        self.assertLess(distance(pixels.reshape(100, 101)[:, 1:] / 127, matrix), 0.02)

        x = np.random.default_rng(1).normal(size=(100, 3)) * (1 + 2j)
        np.save("x.npy", x)
        self.succeed("apply", "b.bfly", "x.npy", "--adjoint", "-o", "y.npy")
        self.assertLess(distance(np.load("y.npy"), matrix.T @ x), 2e-3)
        described = json.loads(self.succeed("info", "b.bfly", "--json"))
        self.assertEqual(described["parameter_count"], result["parameter_count"])

    def test_known_orders_count_from_zero_or_one(self):
        matrix = shuffled(np.fft.fft(np.eye(32)))
        np.save("a.npy", matrix)
        found = json.loads(self.succeed("a.npy", "--json"))
        np.savetxt("rows.txt", found["row_order"])
        np.savetxt("cols.txt", [np.add(found["column_order"], 1)], fmt="%d", delimiter=",")
        orders = ["--row-order", "rows.txt", "--column-order", "cols.txt"]
        self.assertIn("known trees", self.succeed("a.npy", *orders, "-o", "b.bfly"))
        np.savetxt("y.txt", matrix @ np.arange(32))
        printed = self.succeed("apply", "b.bfly", "y.txt", "--solve")
        self.assertLess(distance(np.loadtxt(printed.split(), complex), np.arange(32)), 1e-12)

    def test_what_is_skipped_is_reported_and_flags_overrule_the_text(self):
        Path("named.csv").write_text("name,a,b\nx,1,2\ny,3,4\n")
        done = run("named.csv", "--json")
        self.assertEqual(json.loads(done.stdout)["cols"], 2)
        self.assertIn("skipped the first column", done.stderr)
        self.assertNotEqual(run("named.csv", "--no-labels").returncode, 0)
        Path("numbers.csv").write_text("9,8,7\n6,1,2\n")
        result = json.loads(run("numbers.csv", "--header", "--labels", "--json").stdout)
        self.assertEqual((result["rows"], result["cols"]), (1, 2))

    def test_errors_go_to_standard_error_with_a_status(self):
        Path("ragged.csv").write_text("1,2\n3\n")
        Path("a.csv").write_text("1,2\n3,4\n")
        Path("twice.txt").write_text("1 1\n")
        for arguments, cause in [
            (["ragged.csv"], "line 2"),
            (["absent.csv"], "cannot be opened"),
            (["a.csv", "--tolerance", "-1"], "tolerance is -1"),
            (["a.csv", "--method", "best"], "best"),
            (["a.csv", "-o", "./a.csv"], "would be overwritten"),
            (["a.csv", "--report", "absent/r.html"], "folder does not exist"),
            (["a.csv", "--row-order", "twice.txt", "--column-order", "twice.txt"], "1 twice"),
            (["info", "a.csv"], "no saved butterfly operator"),
        ]:
            done = run(*arguments)
            self.assertNotEqual(done.returncode, 0, arguments)
            self.assertEqual(done.stdout, "")
            self.assertIn(cause, done.stderr)

    def test_a_terminal_gets_a_bar_and_an_interrupt_keeps_the_best_so_far(self):
        matrix = shuffled(dct(400))
        np.save("a.npy", matrix)
        ours, theirs = pty.openpty()
        arguments = [COMMAND, "a.npy", "-t", "1e-3", "--export", "out", "--json"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=theirs) as process:
            os.close(theirs)
            self.assertIn(b"\r[", os.read(ours, 200))
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate()[0])
        os.close(ours)
        self.assertEqual((process.returncode, result["status"]), (130, "cancelled"))
        self.assertLessEqual(distance(multiplied_out(Path("out")), matrix), 1e-3)


unittest.main()
