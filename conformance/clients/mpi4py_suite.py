"""Runs the file tests of mpi4py's source package, whose `test` folder is the argument."""

import sys
import unittest

from engine import prove_engine

prove_engine()
sys.path.insert(0, sys.argv[1])
unittest.main(module=None, argv=["mpi4py", "test_io", "test_file", "test_errhandler"])
