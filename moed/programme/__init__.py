"""Mathematical programmes, and one driver each for Ipopt, Clarabel and HiGHS."""
