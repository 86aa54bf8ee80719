#!/usr/bin/env python3
"""Derives profiles/dictionary.txt.gz from a French and an English spelling dictionary. profiles/README.md gives credit.

Usage: derive_dictionary.py fr_FR.aff fr_FR.dic american-english-small
"""

import gzip
import re
import sys
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

OUTPUT = Path(__file__).resolve().parent.parent / "dictionary.txt.gz"
# Rare in a note, and brands end as they do: the literary tenses, and the first two persons of three others.
UNUSED_FORMS = re.compile(r"po:(ipsi|simp)|^po:(ifut|cond|iimp)( po:[12](sg|pl))+$")


class Suffix(NamedTuple):
    """A line SFX of a Hunspell file."""

    removed: str
    added: str
    condition: re.Pattern[str]


def main(affixes: str, french: str, english: str) -> None:
    words = {*forms(lines(french)[1:], suffixes(lines(affixes))), *lines(english)}
    names = {fold(word) for word in words if word.istitle()}
    common = {fold(word) for word in words if word.islower()} - names
    text = "".join(f"{word}\n" for word in sorted(common) if re.fullmatch("[a-z]{3,}", word))
    OUTPUT.write_bytes(gzip.compress(text.encode(), mtime=0))


def lines(path: str) -> list[str]:
    return Path(path).read_text(encoding="utf-8").splitlines()


def suffixes(rules: list[str]) -> dict[str, list[Suffix]]:
    by_flag = defaultdict(list)
    for fields in map(str.split, rules):
        if len(fields) > 4 and fields[0] == "SFX" and not UNUSED_FORMS.search(" ".join(fields[5:])):
            removed, added = (field.split("/")[0].strip("0") for field in fields[2:4])
            by_flag[fields[1]].append(Suffix(removed, added, re.compile(f"{fields[4]}$")))
    return by_flag


def forms(entries: list[str], by_flag: dict[str, list[Suffix]]) -> Iterator[str]:
    for entry in entries:
        word, _, flags = entry.split()[0].partition("/")
        yield word
        for flag in re.findall("..", flags):
            for suffix in by_flag[flag]:
                if suffix.condition.search(word):
                    yield word.removesuffix(suffix.removed) + suffix.added


def fold(word: str) -> str:
    plain = unicodedata.normalize("NFKD", word.lower().replace("œ", "oe").replace("æ", "ae"))
    return "".join(letter for letter in plain if not unicodedata.combining(letter))


if __name__ == "__main__":
    main(*sys.argv[1:])
