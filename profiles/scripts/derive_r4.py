#!/usr/bin/env python3
"""Derives the tables in profiles/r4 from HL7's package hl7.fhir.r4.core (CC0).

Usage: derive_r4.py hl7.fhir.r4.core.tgz
"""

import json
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

Resource = dict[str, Any]
OUTPUT = Path(__file__).resolve().parent.parent / "r4"
SERVED = ["Location", "HealthcareService", "Organization", "Practitioner", "PractitionerRole", "Task"]
KINDS = {"primitive-type": "primitive", "complex-type": "complex", "resource": "resource"}


def main(package: str) -> None:
    resources = list(read(package))
    definitions = [
        r
        for r in resources
        if r["resourceType"] == "StructureDefinition" and r["kind"] in KINDS and r.get("derivation") != "constraint"
    ]
    definitions.sort(key=lambda definition: definition["id"])
    write("elements.tsv", [row for definition in definitions for row in type_rows(definition)])

    # Only what can be stored needs its codes: the served types and the data types.
    storable = [d for d in definitions if d["kind"] != "resource" or d["id"] in SERVED]
    bound = {required_value_set(e) for d in storable for e in d["differential"]["element"]} - {""}
    by_url = {r["url"]: r for r in resources if r["resourceType"] in ("ValueSet", "CodeSystem")}
    expansions = {name: expand(by_url.get("http://hl7.org/fhir/ValueSet/" + name), by_url) for name in sorted(bound)}
    write("codes.tsv", [[name, " ".join(codes)] for name, codes in expansions.items() if codes])


def read(package: str) -> Iterator[Resource]:
    with tarfile.open(package) as archive:
        for member in archive:
            wanted = Path(member.name).name.startswith(("StructureDefinition-", "ValueSet-", "CodeSystem-"))
            if wanted and member.name.endswith(".json") and (file := archive.extractfile(member)):
                yield json.load(file)


def type_rows(definition: Resource) -> Iterator[list[str]]:
    """The type and each of its backbone elements, every one followed by its own elements."""
    elements = definition["differential"]["element"][1:] if definition["kind"] != "primitive-type" else []
    parents = {element["path"].rpartition(".")[0] for element in elements}
    base = definition.get("baseDefinition", "").rpartition("/")[2]
    types = [[definition["id"], KINDS[definition["kind"]], base]]
    types += [[e["path"], "backbone", e["type"][0]["code"]] for e in elements if e["path"] in parents]
    for row in types:
        yield row
        for element in elements:
            parent, _, name = element["path"].rpartition(".")
            if parent == row[0]:
                names = [element["path"]] if element["path"] in parents else type_names(element)
                cardinality = f"{element['min']}..{element['max']}"
                yield ["", name, cardinality, " ".join(names), required_value_set(element), targets(element)]


def type_names(element: Resource) -> list[str]:
    if "contentReference" in element:
        return [element["contentReference"].lstrip("#")]
    if element["path"] == "Resource.id":
        return ["id"]
    # An element typed with a FHIRPath system type names its FHIR type in an extension.
    return [t["extension"][0]["valueUrl"] if "/System." in t["code"] else t["code"] for t in element["type"]]


def required_value_set(element: Resource) -> str:
    binding = element.get("binding", {})
    url: str = binding.get("valueSet", "") if binding.get("strength") == "required" else ""
    return url.partition("|")[0].rpartition("/")[2]


def targets(element: Resource) -> str:
    profiles = [p for t in element.get("type", []) if t["code"] == "Reference" for p in t.get("targetProfile", [])]
    names = [profile.rpartition("/")[2] for profile in profiles]
    return "" if "Resource" in names else " ".join(names)


def expand(value_set: Resource | None, by_url: dict[str, Resource]) -> list[str]:
    """Every code of the value set, or none where the package cannot list them all."""
    codes: list[str] = []
    for include in value_set["compose"]["include"] if value_set else []:
        concepts = include.get("concept") or by_url.get(include.get("system", ""), {}).get("concept")
        if not concepts or "filter" in include:
            return []
        codes += flatten(concepts)
    return codes


def flatten(concepts: list[Resource]) -> Iterator[str]:
    for concept in concepts:
        yield concept["code"]
        yield from flatten(concept.get("concept", []))


def write(name: str, rows: list[list[str]]) -> None:
    (OUTPUT / name).write_text("".join("\t".join(row).rstrip("\t") + "\n" for row in rows), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
