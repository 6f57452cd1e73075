"""Loads the compiled code, if this processor can run it."""

import os

from ._processor import missing

if missing:
    raise ImportError(
        f"butterfly_factors was built for a processor with {' and '.join(missing)}, which this one "
        "lacks. Build it on this machine, with `pip install --force-reinstall --no-deps "
        "--no-cache-dir SOURCE`, where SOURCE is its sdist or the folder examples/python. For a "
        "wheel that runs anywhere, give pip `-C cmake.define.BUTTERFLY_CPU=baseline`."
    )

from . import _core  # noqa: E402

if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_core.end_idle_threads)
