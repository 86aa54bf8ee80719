#!/usr/bin/env python3
"""Derives profiles/communes.tsv.gz from the npm package @etalab/decoupage-administratif (Licence Ouverte).

Usage: derive_communes.py etalab-decoupage-administratif-6.0.0.tgz

A line has an INSEE code, a name and its postcodes. A former commune stands under the code of the one that it
joined, since addresses still name it. An arrondissement of Paris, Lyon or Marseille has the name of its city, and
comes before it.
"""

import gzip
import json
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

OUTPUT = Path(__file__).resolve().parent.parent / "communes.tsv.gz"


def main(package: str) -> None:
    with tarfile.open(package) as archive:
        file = archive.extractfile("package/data/communes.json")
        assert file is not None
        communes = json.load(file)
    text = "".join(f"{code}\t{name}\t{' '.join(postcodes)}\n" for code, name, postcodes in rows(communes))
    OUTPUT.write_bytes(gzip.compress(text.encode(), mtime=0))


def rows(communes: list[dict[str, Any]]) -> Iterator[tuple[str, str, list[str]]]:
    current = {commune["code"]: commune for commune in communes if commune["type"] == "commune-actuelle"}
    for commune in communes:
        if commune["type"] == "arrondissement-municipal":
            yield commune["code"], current[commune["commune"]]["nom"], commune["codesPostaux"]
    for code, commune in current.items():
        yield code, commune["nom"], commune.get("codesPostaux", [])
    for commune in communes:
        successor = current.get(commune.get("chefLieu", ""))
        if successor and successor["nom"] != commune["nom"]:
            yield successor["code"], commune["nom"], successor.get("codesPostaux", [])


if __name__ == "__main__":
    main(sys.argv[1])
