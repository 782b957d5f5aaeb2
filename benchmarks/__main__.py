"""Runs the benchmarks named, or all of them, and prints one Markdown table."""

import os
import sys
from importlib import import_module

BENCHMARKS = (
    "simulation",
    "best_age",
    "valves",
    "nhpp",
    "evidence",
    "serving",
    "scaling_out",
    "first_release",
    "boosting",
    "growth",
    "shut_off",
    "tiles",
)


def main(names: list[str]) -> int:
    if unknown := set(names) - set(BENCHMARKS):
        sys.exit(f"No benchmark is named {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}.")
    # Set before NumPy loads: every side gets one core unless its row says otherwise.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    print("| Work | Against | Ratio | Target | Measured |\n|---|---|---|---|---|", flush=True)
    missed = 0
    for name in names or BENCHMARKS:
        for row in import_module(f"benchmarks.{name}").measure():
            bounds = (("at least", row.at_least), ("at most", row.at_most))
            target = ", ".join(f"{word} {bound:,g}" for word, bound in bounds if bound is not None)
            ratio = f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"
            verdict = "" if row.holds else " (missed)"
            print(f"| {row.work} | {row.against} | {ratio} | {target}{verdict} | {row.detail} |", flush=True)
            missed += not row.holds
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
