"""A number that a spreadsheet shows with a percent sign."""


class Percentage(float):
    """The fraction that is stored, such as 0.64 for a cell that shows 64%."""
