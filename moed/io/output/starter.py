"""An editable copy of a bundled case, with a study to go with it."""

import os
from pathlib import Path

from moed.core.errors import InputError, unknown
from moed.io.cases import BUILT_IN, read_spec
from moed.io.output.drafts import remove_abandoned_drafts
from moed.io.output.files import write_file
from moed.io.text import bundled, read_text

_STUDY = """\
# Run with: moed run study.toml --out results
format = 1
title = "Solvers on {name}"
cases = ["{name}.toml"]
# demands = [250, 280]
objective = "cost"
solvers = ["auto", "pso", {{ name = "tvac", particles = 100 }}]
runs = 10
evaluations = 20000
optimum = true
outputs = ["csv", "markdown", "png"]
"""


def write_starter(name: str, folder: Path) -> list[Path]:
    """Write the case, any network file that it names, and the study, unless one is already there."""
    cases = bundled("networks")
    if name not in cases:
        raise unknown("case", name, cases)
    files = {folder / f"{name}.toml": read_text(cases[name]), folder / "study.toml": _STUDY.format(name=name)}
    network = read_spec(cases[name]).network
    if network and not network.startswith(BUILT_IN):
        files[folder / network] = read_text(cases[name].with_name(network))
    for path in files:
        if os.path.lexists(path):
            raise InputError(f"{path}: already exists, and may hold your edits; choose another folder or move it.")
    remove_abandoned_drafts(folder)
    for path, text in files.items():
        write_file(path, text)
    return list(files)
