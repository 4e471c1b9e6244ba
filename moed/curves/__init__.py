"""The mathematics of cost and emission curves, for numbers and for CasADi's symbols alike."""
