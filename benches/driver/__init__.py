"""Runs the benchmark programs under each MPI-IO, and presents the results."""
