"""Run the benchmarks one after another, each in a process of its own.

    python -m benchmarks [NAME ...]

Timings mean something only on an idle machine. docs/performance.md has the last results.
"""

import argparse
import subprocess
import sys

_SPEED = (
    *("demo", "preprocess", "paper_scale", "scaling", "amica", "components", "kmeans", "ersp"),
    *("randomization", "autocorrelation", "xdf_memory", "load", "large_upload", "large_run"),
    *("viewer", "speedups"),
)
_CORRECTNESS = (
    "cleaning",
    "onsets",
    "motion_artifact",
    "calibration",
    "erp",
    "planted_effects",
    "cluster_count",
    "fists",
    "fuzz",
)


def main() -> None:
    known = (*_SPEED, *_CORRECTNESS)
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    names = parser.parse_args().names or known
    if unknown := set(names) - set(known):
        parser.error(f"unknown benchmarks {sorted(unknown)}; choose from {', '.join(known)}")
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"]).returncode:
            failed.append(name)
    if failed:
        sys.exit(f"These did not finish, or found a fault: {', '.join(failed)}")


if __name__ == "__main__":
    main()
