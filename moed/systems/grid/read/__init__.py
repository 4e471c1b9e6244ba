"""From pandapower and MATPOWER to the plain data of a network."""
