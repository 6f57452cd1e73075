import io
import os
import subprocess
from pathlib import Path

import butterfly_factors as bf
import numpy as np
import pytest
from common import distance, kronecker, normal

FIXTURES = sorted((Path(__file__).parent.parent / "io/fixtures").glob("*.bfly"))


@pytest.mark.parametrize("path", FIXTURES, ids=lambda path: path.stem)
def test_a_file_of_each_release_opens_and_is_saved_whole(path, tmp_path):
    b = bf.load(path)
    assert distance(b.to_dense(), bf.read_matrix(path.with_suffix(".csv"))) < 1e-5
    b.save(tmp_path / "é.bfly")
    again = bf.load(tmp_path / "é.bfly")
    assert np.array_equal(again.to_dense(), b.to_dense()) and again.bytes() == b.bytes()
    assert again.relative_error() is None


def test_a_file_object_serves_too(dtype):
    b = bf.factorize(kronecker(dtype)).matrix
    file = io.BytesIO()
    b.save(file)
    file.seek(0)
    loaded = bf.load(file)
    assert loaded.dtype == dtype and np.array_equal(loaded.to_dense(), b.to_dense())


@pytest.mark.skipif("BUTTERFLY_COMMAND" not in os.environ, reason="the command is not built")
def test_the_files_are_those_of_the_command(tmp_path):
    def run(*arguments):
        subprocess.run([os.environ["BUTTERFLY_COMMAND"], *arguments], cwd=tmp_path, check=True)

    a, x = kronecker(), normal((32, 2))
    np.save(tmp_path / "a.npy", a)
    np.save(tmp_path / "x.npy", x)
    run("a.npy", "--output", "theirs.bfly")
    assert distance(bf.load(tmp_path / "theirs.bfly").to_dense(), a) < 1e-14
    bf.factorize(a).matrix.save(tmp_path / "ours.bfly")
    run("apply", "ours.bfly", "x.npy", "--output", "y.npy")
    assert distance(np.load(tmp_path / "y.npy"), a @ x) < 1e-14


def test_bad_files_raise_the_usual_errors(tmp_path):
    with pytest.raises(FileNotFoundError):
        bf.load(tmp_path / "none.bfly")
    with pytest.raises(FileNotFoundError):
        bf.load(FIXTURES[0]).save(tmp_path / "none/b.bfly")
    (tmp_path / "cut.bfly").write_bytes(FIXTURES[0].read_bytes()[:-1])
    with pytest.raises(bf.FileError, match=r"cut\.bfly"):
        bf.load(tmp_path / "cut.bfly")
    (tmp_path / "options.csv").write_text("1,2\n")
    with pytest.raises(bf.FileError, match=r"options\.csv"):
        bf.load(tmp_path / "options.csv")
    with pytest.raises(TypeError, match="path is 3"):
        bf.load(3)


def test_matrices_are_written_and_read(tmp_path):
    a = normal((3, 4))
    bf.write_matrix(tmp_path / "a.csv", a)
    assert np.array_equal(np.loadtxt(tmp_path / "a.csv", delimiter=","), a)
    assert np.array_equal(bf.read_matrix(tmp_path / "a.csv", shape=(2, 6)), a.reshape(2, 6))
    (tmp_path / "b.csv").write_text("x,y\n1.5,2\n3,4\n")
    with pytest.warns(bf.ReadWarning, match="header"):
        assert bf.read_matrix(tmp_path / "b.csv").tolist() == [[1.5, 2], [3, 4]]
    remarks = []
    bf.read_matrix(tmp_path / "b.csv", report=remarks.append)
    assert "header" in remarks[0]
