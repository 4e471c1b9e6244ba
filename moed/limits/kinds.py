"""What results call each kind of limit. The checker, the forms and the prices all take these names from here."""

# The limits on a unit's active output.
OUTPUT = "output"
RAMP = "ramp"
ZONE = "prohibited zone"

# Generation must equal demand plus losses. On a network, each node's balance has the node's number as its place.
BALANCE = "balance"
# A cap that the user has put on an objective.
CAP = "total"

# The limits of a network. What a branch's rating is called depends on what it measures.
VOLTAGE = "voltage"
REACTIVE_OUTPUT = "reactive output"
CAPABILITY = "capability curve"
ANGLE = "angle difference"
MISSING_POWER = "missing power"
FLOW_NAMES = {"mva": "apparent power", "mw": "active power", "current": "current"}

# The limits of a schedule.
AVAILABLE = "available power"
CHANGE = "change of output"
STORED = "stored energy"
FINAL = "final energy"
