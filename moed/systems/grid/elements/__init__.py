"""The kinds of element that give a network its controls, one to a file."""
