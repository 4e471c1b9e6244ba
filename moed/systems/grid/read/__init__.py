"""These modules read pandapower networks and MATPOWER cases into moed's plain description of a network."""
