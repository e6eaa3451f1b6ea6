"""Download every file from its real address and check it: python ci/check_addresses.py

This fetches about 1 GB, and keeps none of it. The tests use a local server only.
"""

import sys
import tempfile
from itertools import chain
from pathlib import Path

import xgeoid
from xgeoid.datasets import registry


def main():
    failures = 0
    for source in chain(*registry.MODELS.values(), registry.BUSHVELD.values()):
        if source.address is None:
            continue
        with tempfile.TemporaryDirectory() as folder:
            registry.folders = lambda folder=folder: [Path(folder)]
            try:
                registry.fetch(source.name, (source,))
                print(f"sound: {source.address}")
            except xgeoid.XGeoidError as error:
                failures += 1
                print(f"FAILED: {error}")
    return failures


if __name__ == "__main__":
    sys.exit(main())
