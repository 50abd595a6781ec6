import subprocess
import sys

#: Prints the installed distributions that talweg loads beyond those that NumPy and SciPy do.
SCRIPT = """
import sys
from importlib.metadata import packages_distributions
import numpy, scipy.linalg, scipy.sparse.linalg, scipy.optimize
before = set(sys.modules)
import talweg
loaded = {name.partition(".")[0] for name in set(sys.modules) - before}
print(sorted(loaded & set(packages_distributions()) - {"talweg", "numpy", "scipy"}))
"""


def test_importing_talweg_loads_only_numpy_and_scipy():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == "[]"
