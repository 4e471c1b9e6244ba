"""What results call each kind of limit."""

# What a limit is called if it is a cap on an objective.
CAP = "total"
# The active balance of a node is named like a limit, with the node's number as its place.
BALANCE = "balance"
# A schedule's limits: on a unit in one period, on its move from the period before, and on storage.
AVAILABLE = "available power"
CHANGE = "change of output"
STORED = "stored energy"
# What a limit on a branch's flow is called, by its measure.
FLOW_NAMES = {"mva": "apparent power", "mw": "active power", "current": "current"}
