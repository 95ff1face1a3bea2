"""The command line and the process pool of the benchmarks that measure many synthetic fleets."""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

import pandas as pd
from simulated_fleets import KINDS


def fleet_parser(description: str | None, seeds: str) -> argparse.ArgumentParser:
    """The options that `measure_fleets` reads, with these seeds by default."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=_seeds, default=seeds, metavar="FIRST:LAST", help="both included")
    parser.add_argument(
        "--kinds", type=_kinds, nargs="+", default=[list(KINDS)], help="names, or patterns such as '*+wear'"
    )
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--rows", type=Path, help="a CSV file for each fleet's own figures")
    return parser


def measure_fleets(
    measure: Callable[[str, int], list[dict[str, Any]]], options: argparse.Namespace
) -> pd.DataFrame:
    """The rows that `measure` gives for each kind and seed."""
    kinds = [kind for kind in KINDS if any(kind in named for named in options.kinds)]
    fleets = zip(*((kind, seed) for kind in kinds for seed in options.seeds), strict=True)
    with ProcessPoolExecutor(options.jobs) as pool:
        measured = (pool.map if options.jobs > 1 else map)(measure, *fleets)
        rows = pd.DataFrame([row for fleet in measured for row in fleet])
    if options.rows:
        rows.to_csv(options.rows, index=False)
    return rows


def _seeds(text: str) -> range:
    first, last = map(int, text.split(":"))
    if last < first:
        raise argparse.ArgumentTypeError("the last seed comes before the first.")
    return range(first, last + 1)


def _kinds(text: str) -> list[str]:
    kinds = []
    for pattern in text.split(","):
        if not (named := [kind for kind in KINDS if fnmatch(kind, pattern)]):
            raise argparse.ArgumentTypeError(f"no kind is named {pattern}. The kinds are {', '.join(KINDS)}.")
        kinds += named
    return kinds
