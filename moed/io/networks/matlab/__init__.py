"""The part of MATLAB that MATPOWER cases are written in: arithmetic in `.m` files, and arrays in `.mat` files.

What is accepted means what it means in MATLAB. Everything else is refused, and nothing is handed to Python to run.
"""
