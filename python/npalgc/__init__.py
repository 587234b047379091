"""State a hard combinatorial problem as a query over your tables, and get a checked, provably best answer back.

    answer = npalgc.solve(script, data={"gear": frame}, parameters={"room": 6}, time_limit=10)
    answer.status, answer.objective, answer["bag"].to_pandas()

In a notebook, importing this module also provides the cell magic `%%consql`.
"""

from ._answer import Answer, Table
from ._magic import load_ipython_extension, register_if_in_ipython
from ._messages import Error, Warning
from ._solve import run, solve

__all__ = ["Answer", "Error", "Table", "Warning", "load_ipython_extension", "run", "solve"]

register_if_in_ipython()
