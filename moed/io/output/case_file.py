"""Saving a case. A comment at the top of the file holds checksums, so that moed replaces only what it wrote."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from moed.case.spec import CaseSpec
from moed.core import sizes
from moed.core.errors import InputError
from moed.io.cases import read_spec
from moed.io.output.drafts import remove_abandoned_drafts
from moed.io.output.files import as_bytes, is_among, write_file
from moed.io.output.folder import checksum, checksum_of
from moed.io.schema import plain

_SIGNATURE = "# Saved by moed, which replaces this file only while these checksums hold: "


def _toml(spec: CaseSpec) -> str:
    return tomli_w.dumps(plain(spec))


def _own_files(path: Path, network_path: Path) -> list[Path]:
    """Those of the case file and the network beside it that are as moed saved them."""
    try:
        text = path.read_text(encoding="utf-8")
        if signed := re.match(rf"{re.escape(_SIGNATURE)}(.*)\n", text):
            present = {path: checksum(as_bytes(text[signed.end() :])), network_path: checksum_of(network_path)}
            return [file for file, digest in present.items() if digest in signed[1].split()]
        # Release 0.1.0 signed nothing, but no one else lays out a file exactly as it did.
        spec = read_spec(path)
    except (OSError, ValueError):
        return []
    if text != _toml(spec):
        return []
    return [path, network_path] if spec.network == network_path.name else [path]


def save_case(path: Path, spec: CaseSpec, net: Any, inputs: Sequence[Path]) -> None:
    """Write a case file and, if there is a network, NAME-network.json beside it."""
    if path.suffix != ".toml":
        raise InputError(f"{path}: a case file's name ends in .toml; rename it.")
    network_path = path.with_name(f"{path.stem}-network.json")
    files = {}
    if net is not None:
        from moed.io.networks.files import network_json

        files[network_path] = network_json(net)
        spec = replace(spec, network=network_path.name)
    files[path] = _toml(spec)
    replaceable = _own_files(path, network_path)
    for target in files:
        if is_among(target, inputs):
            raise InputError(f"{target} is an input of this case, and would be replaced; save under another name.")
        if os.path.lexists(target) and target not in replaceable:
            raise InputError(f"{target} was not written by moed, or has been changed since; save under another name.")
    checksums = " ".join(checksum(as_bytes(text)) for text in files.values())
    files[path] = f"{_SIGNATURE}{checksums}\n{files[path]}"
    for target, text in files.items():
        if len(as_bytes(text)) > sizes.FILE_BYTES:
            raise InputError(
                f"{target} would be past the limit of {sizes.FILE_BYTES // 2**20} MiB, and could not be read again; "
                "keep the case as the tables or the script that made it."
            )
    remove_abandoned_drafts(path.parent)
    for target, text in files.items():
        write_file(target, text)
