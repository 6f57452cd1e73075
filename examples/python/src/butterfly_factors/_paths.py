"""Paths and file objects, as the compiled module takes them."""

import errno
import os
from typing import TypeAlias

from ._checks import reject_type

Path: TypeAlias = "str | bytes | os.PathLike[str] | os.PathLike[bytes]"


def text_of(path: object) -> str:
    if not isinstance(path, str | bytes | os.PathLike):
        reject_type("path", path, "a str or a Path")
    text = os.fsdecode(path)
    if "\0" in text:
        raise ValueError(f"path is {text!r}; it must have no null character")
    return text


def to_read(path: object) -> str:
    """Raises Python's usual errors for a file that is missing."""
    text = text_of(path)
    os.stat(text)
    return text


def to_write(path: object) -> str:
    """Likewise for a folder that is missing."""
    text = text_of(path)
    if not os.path.exists(os.path.dirname(text) or os.curdir):
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), text)
    return text
