"""Security-constrained optimal power flow (SCOPF): finding a point that survives N-1 outages."""
