"""Finds what the modules of a package declare, so that no list of them has to be kept."""

import importlib
import pkgutil
from collections.abc import Container, Iterator
from typing import TypeVar

T = TypeVar("T")


def declared(package: str, mark: str, kind: type[T], skip: Container[str] = ()) -> Iterator[T]:
    """The attribute `mark` of each function that has one, module by module and in the order written."""
    for found in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        if found.name not in skip:
            for value in vars(importlib.import_module(found.name)).values():
                own = getattr(value, "__module__", None) == found.name
                if own and isinstance(declaration := getattr(value, mark, None), kind):
                    yield declaration
