"""Fails if a dependency asks for a newer Rust than the `rust-version` in Cargo.toml."""

import json
import subprocess
import sys


def numbers(version: str) -> list[int]:
    return [int(part) for part in f"{version}.0".split(".")[:3]]


def main() -> None:
    command = ["cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", "host-tuple"]
    packages = json.loads(subprocess.check_output(command))["packages"]
    stated = {f"{it['name']} {it['version']}": it["rust_version"] for it in packages if it["rust_version"]}
    ours = next(it["rust_version"] for it in packages if it["name"] == "ror-gateway")
    newer = [f"{name} needs {version}" for name, version in stated.items() if numbers(version) > numbers(ours)]
    if newer:
        sys.exit(f"Cargo.toml states Rust {ours}, but {', '.join(newer)}")
    print(f"{len(stated)} of {len(packages)} crates state a minimum Rust, and none is above {ours}")


if __name__ == "__main__":
    main()
