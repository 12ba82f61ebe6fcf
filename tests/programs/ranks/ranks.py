"""examples/cmake/ranks.c in Python, but it prints every hint."""

from array import array

from mpi4py import MPI

rank = MPI.COMM_WORLD.rank
file = MPI.File.Open(MPI.COMM_WORLD, "ranks.dat", MPI.MODE_CREATE | MPI.MODE_WRONLY)
file.Write_at_all(4 * rank, array("i", [rank]))
if rank == 0:
    for key, value in file.Get_info().items():
        print(f"{key}={value}")
file.Close()
