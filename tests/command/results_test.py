"""What the command computes and writes, checked with NumPy and SciPy."""

import base64
import json
import os
import re
import zlib
from pathlib import Path

import numpy as np
from support import CommandTest, dct, distance, multiplied_out, run, shuffled


class ResultsTest(CommandTest):
    def test_a_search_without_time_still_meets_the_tolerance(self):
        matrix = shuffled(dct(100))
        np.save("a.npy", matrix)
        Path("out").mkdir()
        limits = ["--tolerance", "1e-3", "--max-seconds", "0"]
        result = json.loads(run("a.npy", *limits, "--export", "out", "--json").stdout)
        self.assertLessEqual(distance(multiplied_out(Path("out")), matrix), 1e-3)
        self.assertTrue(result["ran_out_of_time"])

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
        self.assertEqual(zlib.crc32(png[png.index(b"IDAT") : -16]).to_bytes(4, "big"), png[-16:-12])
        pixels = np.frombuffer(zlib.decompress(png[png.index(b"IDAT") + 4 : -16]), np.int8)
        self.assertLess(distance(pixels.reshape(100, 101)[:, 1:] / 127, matrix), 0.02)

        x = np.random.default_rng(1).normal(size=(100, 3)) * (1 + 2j)
        np.save("x.npy", x)
        self.succeed("apply", "b.bfly", "x.npy", "--adjoint", "-o", "y.npy")
        self.assertLess(distance(np.load("y.npy"), matrix.T @ x), 2e-3)
        described = json.loads(self.succeed("info", "b.bfly", "--json"))
        self.assertEqual(described["parameter_count"], result["parameter_count"])
        self.assertEqual(described["bytes"], result["bytes"])
        self.assertGreater(result["byte_share"], result["storage_share"])
        self.assertEqual(result["structure"] != "none", result["structure_found"])

    def test_a_kernel_with_a_sharp_diagonal_is_saved_exported_reported_and_solved(self):
        angles = 2 * np.pi * np.arange(400) / 400
        gaps = np.abs(np.sin(np.subtract.outer(angles, angles) / 2))
        matrix = shuffled(-np.log(gaps + 1e-3 * np.eye(400)))
        np.save("a.npy", matrix)
        outputs = ["-o", "b.bfly", "--export", "out", "--report", "r.html", "--json"]
        result = json.loads(self.succeed("a.npy", "--tolerance", "1e-8", *outputs))
        self.assertEqual(result["structure"], "hierarchical")
        error = distance(multiplied_out(Path("out")), matrix)
        self.assertAlmostEqual(error / result["relative_error"], 1, delta=1e-3)
        page = Path("r.html").read_text(encoding="utf-8")
        self.assertEqual(page.count("<figcaption>factor"), result["factor_count"])
        self.assertIn("a hierarchical structure", page)
        np.save("y.npy", matrix @ np.cos(angles))
        self.succeed("apply", "b.bfly", "y.npy", "--solve", "-o", "x.npy")
        self.assertLess(distance(np.load("x.npy").ravel(), np.cos(angles)), 1e-4)

    def test_a_sum_with_any_radices_goes_through_json_order_files_export_and_report(self):
        matrix = shuffled(np.fft.fft(np.eye(90)))
        matrix[3, 4] = 7
        np.save("a.npy", matrix)
        found = json.loads(self.succeed("a.npy", "-t", "1e-9", "--json", "--report", "r.html"))
        self.assertIn("radices 2, 3, 3, 5 + 1 entry", Path("r.html").read_text(encoding="utf-8"))
        for side in ("row", "column"):
            nodes = [np.repeat(range(len(sizes)), sizes) for sizes in found[f"{side}_level_sizes"]]
            np.savetxt(f"{side}.txt", np.column_stack([found[f"{side}_order"], *nodes]), fmt="%d")
        orders = ["--row-order", "row.txt", "--column-order", "column.txt"]
        known = json.loads(
            self.succeed("a.npy", "-t", "1e-9", *orders, "--json", "--export", "out")
        )
        self.assertEqual((known["structure"], known["parameter_count"]), ("sum", 13 * 90 + 1))
        self.assertLess(distance(multiplied_out(Path("out")), matrix), 1e-9)
        np.savetxt("row.txt", np.loadtxt("row.txt")[:, [0, 2, 1]], fmt="%d")
        self.refuse(f"butterfly a.npy {' '.join(orders)}", "do not nest")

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

    def test_the_report_has_the_tolerance_a_scale_and_the_numbers_of_the_export(self):
        np.save("b.npy", 2.5 * self.matrix)
        self.succeed("b.npy", "-t", "0.0125", "--report", "r.html", "--export", "out")
        page = Path("r.html").read_text(encoding="utf-8")
        self.assertIn("<dt>tolerance</dt><dd>0.0125</dd>", page)
        self.assertRegex(page, "linear-gradient.*&minus;2.5<.*&ge; 2.5<")
        exported = sorted(int(path.stem[-2:]) for path in Path("out").glob("factor_*"))
        self.assertEqual([int(k) for k in re.findall(r"<figcaption>factor (\d+)", page)], exported)
        self.assertRegex(page, f"factor&nbsp;0 .*factor&nbsp;{exported[-1]} ")

    def test_flags_give_a_shape_and_say_what_triplets_are(self):
        def read(*arguments):
            self.assertEqual(run(*arguments, "-t", "1e-12", "--export", "out").returncode, 0)
            return multiplied_out(Path("out")).round(9).tolist()

        Path("flat.txt").write_text("1 2 3 4\n5 6\n")
        self.assertEqual(read("flat.txt", "--shape", "2x3"), [[1, 2, 3], [4, 5, 6]])
        self.assertEqual(read("flat.txt", "--shape", "2x3", "--by-columns"), [[1, 3, 5], [2, 4, 6]])
        Path("t.txt").write_text("1 1 5\n2 2 7\n")
        self.assertEqual(read("t.txt", "--triplets"), [[5, 0], [0, 7]])
        self.assertEqual(read("t.txt", "--triplets", "--zero-based"), np.diag([0, 5, 7]).tolist())
        self.assertEqual(read("t.txt", "--no-triplets"), [[1, 1, 5], [2, 2, 7]])
        for shape in ["6", "x6", "6x", "0x6", "2x3x1", "-2x3"]:
            self.refuse(f"butterfly flat.txt --shape={shape}", f'--shape is "{shape}"')

    def test_single_precision_is_kept_with_a_flag(self):
        for matrix, kind in [(self.matrix, np.float32), (np.fft.fft(np.eye(8)), np.complex64)]:
            np.save("a.npy", matrix.astype(kind))
            np.save("x.npy", np.eye(8, dtype=np.float32))
            self.assertIn("double precision", self.succeed("a.npy", "-o", "double.bfly"))
            summary = self.succeed("a.npy", "--single", "-o", "single.bfly", "--report", "r.html")
            self.assertIn("single precision", summary)
            self.assertIn("single precision", self.succeed("info", "single.bfly"))
            for saved in ["single.bfly", "double.bfly"]:
                for flags, wanted in [(["--single"], kind), ([], matrix.dtype)]:
                    self.succeed("apply", saved, "x.npy", "-o", "y.npy", *flags)
                    self.assertEqual(np.load("y.npy").dtype, wanted)
                    self.assertLess(distance(np.load("y.npy"), matrix), 1e-6)
        for scale in [1e60, 1e-60]:
            np.save("a.npy", scale * self.matrix)
            self.refuse("butterfly a.npy --single", "for --single it must be between")

    def test_with_no_options_only_noise_is_dropped_and_the_file_knows_its_error(self):
        rounded = (shuffled(np.fft.fft(np.eye(64))) / 8).round(3)
        for matrix, is_noisy, most in [(dct(64), False, 1e-6), (rounded, True, 1e-2)]:
            np.save("a.npy", matrix)
            found = json.loads(self.succeed("a.npy", "--json", "-o", "b.bfly", "--export", "out"))
            self.assertEqual(found["noise_was_dropped"], is_noisy)
            self.assertLess(distance(multiplied_out(Path("out")), matrix), most)
            described = json.loads(self.succeed("info", "b.bfly", "--json"))
            self.assertEqual(described["relative_error"], found["relative_error"])
        self.assertIn(f"error:     {found['relative_error']:.3g}", self.succeed("info", "b.bfly"))
