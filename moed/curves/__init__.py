"""This package evaluates cost and emission curves, on numbers and on CasADi's symbols alike."""
