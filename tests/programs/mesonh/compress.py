"""Météo-France's encoder and decoder, in a process of their own because they abort on errors.

compress.py FIELDS RESULTS: both are NumPy archives. Each array of reals in FIELDS, indexed by
plane, row and column, is compressed; an array of integers is taken as a stream already. RESULTS
gets, for each name, `NAME.stream` and the words that the decoder makes of it, `NAME.expanded`.
"""

import ctypes
import sys
from pathlib import Path

import falfilfa4py
import numpy as np
from falfilfa4py import LFI
from numpy.typing import NDArray

# A small field's stream is longer than its values, which it overwrites.
SPARE_WORDS = 64


def compress(reals: NDArray[np.float64]) -> NDArray[np.int64]:
    """Calls the library itself, since the package's wrapper of the encoder fails an assertion."""
    library = ctypes.CDLL(str(Path(falfilfa4py.__file__).parent / "lib64/libfa_dp.so"))
    _, ny, nx = reals.shape
    buffer = np.concatenate([reals.ravel(), np.zeros(3 * reals.size + SPARE_WORDS)])
    sizes = [ctypes.c_int64(size) for size in (nx, ny, reals.size, 0)]
    library.wcompress_field_(ctypes.c_void_p(buffer.ctypes.data), *map(ctypes.byref, sizes))
    return buffer.view(np.int64)[: sizes[-1].value]


def expand(stream: NDArray[np.int64]) -> NDArray[np.int64]:
    """The bits of the reals that a stream stands for."""
    count, kind = LFI.wget_compheader(len(stream), stream, len(stream))
    return np.asarray(LFI.wdecompress_field(len(stream), stream, kind, count))


fields, results = sys.argv[1:]
falfilfa4py.init_env(omp_num_threads=1, no_mpi=True)
arrays: dict[str, NDArray[np.int64]] = {}
for name, array in np.load(fields).items():
    stream = array if array.dtype == np.int64 else compress(array)
    arrays |= {f"{name}.stream": stream, f"{name}.expanded": expand(stream)}
np.savez(results, **arrays)
