"""Checks the types of plain arguments. The library checks their values."""

import numbers
import reprlib
from typing import Any, NoReturn, TypeVar

import numpy as np

T = TypeVar("T")


def reject_type(name: str, value: object, rule: str) -> NoReturn:
    shown = "an array" if isinstance(value, np.ndarray) else reprlib.repr(value)
    raise TypeError(f"{name} is {shown}; it must be {rule}")


def instance(name: str, value: object, kind: type[T]) -> T:
    if not isinstance(value, kind):
        reject_type(name, value, f"a {kind.__name__}")
    return value


def integer(name: str, value: object, kind: type[np.integer[Any]] = np.intp) -> int:
    """`kind` is the library's type for it."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        reject_type(name, value, "an integer")
    limits = np.iinfo(kind)
    if not limits.min <= int(value) <= limits.max:
        raise ValueError(f"{name} is {value}; it must be from 0 to {limits.max}")
    return int(value)


def count(name: str, value: object) -> int:
    return integer(name, value, np.intc)


def seed(name: str, value: object) -> int:
    return integer(name, value, np.uint64)


def real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        reject_type(name, value, "a real number")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is {reprlib.repr(value)}; it must fit a float") from None


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        reject_type(name, value, "True or False")
    return bool(value)


def pair(name: str, value: object) -> tuple[int, int]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) != 2:
        reject_type(name, value, "a pair of rows and columns")
    return integer(f"{name}[0]", value[0]), integer(f"{name}[1]", value[1])
