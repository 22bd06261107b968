"""`python -m atpg`."""

import runpy

runpy.run_module("atpg.cli", run_name="__main__")
