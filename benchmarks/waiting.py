"""How long a user waits: for the compiler, for a solve of a real model, and for whole commands.

    python benchmarks/waiting.py [--models FOLDER] [--large FILE] [--earlier CHECKOUT]

FOLDER has BioModels 249, 715, 726, 949, 950, 955, 958 and 991 as SBML, and FILE is BioModel 470.
They are at github.com/sys-bio/BiomodelsStore. CHECKOUT is a copy of an earlier release, whose
commands are timed beside ours. A row whose option is absent is left out.
"""

import argparse
import tempfile
from pathlib import Path

import commands
import first_results
import structured


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for option in ("--models", "--large", "--earlier"):
        parser.add_argument(option, type=lambda path: Path(path).resolve())
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        if options.models:
            files = sorted(options.models.glob("*.xml"))
            first_results.against_road_runner(files, folder, bar=4)
            first_results.warm_solves(files)
        if options.large:
            first_results.against_road_runner([options.large], folder, bar=5)
        first_results.written_out(folder)
        structured.against_road_runner(folder)
        commands.measure(folder, options.earlier)


if __name__ == "__main__":
    main()
