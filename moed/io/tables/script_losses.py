"""B, B0, B00 and their base among the variables of a MATLAB script."""

from moed.core.errors import InputError, listing
from moed.io.networks.matlab.scripts import Script, Variable
from moed.io.reading import note, warn
from moed.io.tables.cells import Row
from moed.io.tables.loss_layout import B0, B00, BASE, B, LossLayout, Numbers, require_shapes, term_of
from moed.io.tables.scripts import captions_of, heading_of, loss_variables, names_of, number_rows, require_known_value
from moed.io.tables.symbols import letters_of


def _terms_with_any_name_for_b(script: Script, count: int) -> dict[str, Variable]:
    """Return the terms of a script that was given for its losses, in which the only square matrix must be B."""
    square = [variable for variable in script.variables if variable.shape == (count, count) and variable.is_typed]
    if len(square) != 1:
        raise InputError(f"the script sets no matrix named B; add one, with {count} rows of {count} numbers.")
    terms = {term: variable for variable in script.variables if (term := term_of(letters_of(variable.name)))}
    return terms | {B: square[0]}


def _rows_of(term: str, variable: Variable) -> list[Numbers]:
    rows = number_rows(variable)
    if term != B:  # A vector may be a row or a column.
        rows = [[number for row in rows for number in row]]
    return [Numbers(Row(variable.lines[0], [*row]), 0, len(row)) for row in rows]


def lay_out_script_losses(script: Script, count: int) -> LossLayout:
    """Return the loss coefficients for `count` units that a script sets, with the comments about them."""
    terms = loss_variables(script) or _terms_with_any_name_for_b(script, count)
    for variable in terms.values():
        require_known_value(variable)
    if BASE in terms and not terms[B].is_independent:
        # The calculation is most likely the script's own conversion from per unit.
        base = terms.pop(BASE)
        warn(
            f"line {terms[B].lines[0]} calculates {terms[B].name}, so {base.name} is not applied to it. "
            "If the result is per unit, pass --base-mva."
        )
    used = list(terms.values())
    if B0 in terms and number_rows(terms[B0]) == [[0.0]]:
        del terms[B0]  # One zero stands for a zero for each unit.
    layout = LossLayout(
        rows={term: _rows_of(term, variable) for term, variable in terms.items()},
        term_labels={term: heading_of(variable, script) for term, variable in terms.items() if term in (B, B0, B00)},
        captions=captions_of(used, script, about_losses=True),
    )
    require_shapes(layout, count)
    note(f"of the script's variables, these give the losses: {listing(names_of(used))}.")
    return layout
