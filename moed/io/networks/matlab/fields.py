"""The fields of a MATPOWER case that moed reads."""

COST_MATRICES = ("gencost", "dclinecost")
MATRICES = ("bus", "gen", "branch", "gencost", "dcline", "dclinecost")
NUMERIC_FIELDS = ("baseMVA", *MATRICES)
GENERATOR_NAMES = "gen_name"
# What a function in format 1 returns, by position.
FORMAT_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
