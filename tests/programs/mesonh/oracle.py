"""Météo-France's library, in a process of its own because it aborts on some errors.

oracle.py FILE STATUS [CHANGES]: applies CHANGES, a JSON file of [name, words or null to delete],
then prints the articles as JSON.
"""

import json
import sys
from pathlib import Path

import falfilfa4py
import numpy as np
from falfilfa4py import LFI

path, status, *changes = sys.argv[1:]
falfilfa4py.init_env(omp_num_threads=1, no_mpi=True)

unit = LFI.wlfiouv(path, status)
for name, words in json.loads(Path(changes[0]).read_text()) if changes else []:
    if words is None:
        LFI.wlfisup(unit, name)
    else:
        LFI.wlfiecr(unit, name, len(words), np.array(words, dtype=np.int64))

LFI.wlfipos(unit)
entries = [LFI.wlficas(unit, True) for _ in range(LFI.wlfinaf(unit)[0])]
articles = {
    name.rstrip(): LFI.wlfilec(unit, name, size, True).tolist() for name, size, _ in entries
}
LFI.wlfifer(unit, "KEEP")
print(json.dumps(articles))
