"""Matrices that are made without the package, and ways to compare with them."""

import subprocess
import sys

import numpy as np


def normal(shape, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=shape)
    if np.dtype(dtype).kind == "c":
        values = values + 1j * rng.normal(size=shape)
    return values.astype(dtype)


def shuffle(a, seed=0):
    rng = np.random.default_rng(seed)
    return a[np.ix_(rng.permutation(a.shape[0]), rng.permutation(a.shape[1]))]


def kronecker(dtype=float, sides=(2, 2, 2, 2, 2)):
    """Unitary, neither symmetric nor in order, and exactly a butterfly."""
    a = np.ones((1, 1))
    for seed, side in enumerate(sides):
        a = np.kron(a, np.linalg.qr(normal((side, side), np.result_type(dtype, float), seed))[0])
    return shuffle(a).astype(dtype)


def wave(rows, cols):
    """The entries of a smooth kernel of about 100 rows."""
    return np.exp(0.3j * np.hypot(rows[:, None] - cols[None, :], 60))


def distance(a, b):
    assert np.shape(a) == np.shape(b)
    return np.linalg.norm(a - b) / np.linalg.norm(b)


def rounding(dtype):
    return 100 * np.finfo(dtype).eps


def run_python(code, seconds=120):
    """In a process of its own. Returns what it has printed."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=seconds
    )
    assert done.returncode == 0, done.stderr
    return done.stdout
