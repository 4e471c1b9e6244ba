"""The optimal power flow as named variables and constraints, and its solution by Ipopt."""
