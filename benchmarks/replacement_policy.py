"""How often the policy's 95% intervals hold the truth, and what following it costs, on synthetic fleets."""

import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from scipy import integrate

FLEETS = 400
CONFIG = 'group_by = ["fleet"]\n[planning]\ncosts.all = { preventive = 1, failure = 5 }\n'
AGES = np.linspace(0, 20_000, 40_001)
CUMULATIVE_HAZARDS = {
    "Weibull, shape 2.5": (AGES / 1000) ** 2.5,
    "constant, then rising": 2e-4 * AGES + 4e-6 * np.maximum(AGES - 600, 0) ** 2,
    "constant": AGES / 1000,
}


def policies(cumulative: np.ndarray, size: int) -> pd.DataFrame:
    """The policy of each of many fleets, whose lives are censored at U(0, 2500)."""
    random = np.random.default_rng(size)
    life = np.interp(random.exponential(size=FLEETS * size), cumulative, AGES)
    seen = random.uniform(0, 2500, len(life))
    lives = {"time": np.minimum(life, seen), "failed": life <= seen, "fleet": np.arange(len(life)) // size}
    with tempfile.TemporaryDirectory() as scratch:
        folder, database = Path(scratch, "fleets"), Path(scratch, "results.duckdb")
        folder.mkdir()
        pd.DataFrame(lives).to_csv(folder / "lives.csv", index=False)
        (folder / "wearout.toml").write_text(CONFIG)
        command = [sys.executable, "-m", "wearout", "run", folder, "--direct", "--db", database]
        subprocess.run(command, check=True, capture_output=True)
        with duckdb.connect(database) as connection:
            return connection.sql("FROM replacement_policy WHERE segment <> 'all'").df()


def main() -> None:
    print("| hazard | lives | replace | age covered | saving covered | cost above the best |")
    print("|---|---|---|---|---|---|")
    for name, cumulative in CUMULATIVE_HAZARDS.items():
        reliability = np.exp(-cumulative)
        rates = (5 - 4 * reliability[1:]) / integrate.cumulative_trapezoid(reliability, AGES)
        best = AGES[1 + rates.argmin()]
        for size in (50, 500):
            rows = policies(cumulative, size)
            # A fleet that is given no age runs to failure.
            paid = np.interp(rows["optimal_age"].fillna(AGES[-1]), AGES[1:], rates)
            rows = rows.assign(true=1 - paid / rates[-1])[rows["decision"] == "replace"]
            age = (rows["optimal_age_lower"] <= best) & ~(rows["optimal_age_upper"] < best)
            saving = rows["true"].between(rows["saving_lower"], rows["saving_upper"])
            covered = f"{age.mean():.0%} | {saving.mean():.0%}" if len(rows) else " | "
            excess = paid.mean() / rates.min() - 1
            print(f"| {name} | {size} | {len(rows) / FLEETS:.0%} | {covered} | {excess:.1%} |")


if __name__ == "__main__":
    main()
