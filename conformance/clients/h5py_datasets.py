"""h5py: contiguous, chunked and compressed datasets, written collectively and read back."""

import h5py
import numpy as np
from engine import prove_engine
from mpi4py import MPI

LAYOUTS = {
    "contiguous": {},
    "chunked": {"chunks": (16, 10, 7)},
    "compressed": {"chunks": (16, 10, 7), "compression": "gzip", "shuffle": True},
}

prove_engine()
world = MPI.COMM_WORLD
field = np.arange(32 * 30 * 12 * world.size, dtype="f8").reshape(32, 30, -1)
own_columns = np.s_[:, :, 12 * world.rank : 12 * (world.rank + 1)]

with h5py.File("h5py.dat", "w", driver="mpio", comm=world) as file:
    file.attrs["ranks"] = world.size
    for name, layout in LAYOUTS.items():
        dataset = file.create_dataset(name, field.shape, field.dtype, **layout)
        with dataset.collective:
            dataset[own_columns] = field[own_columns]

with h5py.File("h5py.dat", "r", driver="mpio", comm=world) as file:
    for name in LAYOUTS:
        dataset = file[name]
        with dataset.collective:
            rows = dataset[world.rank :: world.size]
        np.testing.assert_array_equal(rows, field[world.rank :: world.size])
