import subprocess
import sys

HEAVY = {"dask", "distributed", "lightgbm", "matplotlib", "mip", "pandas", "polars", "scipy"}
PROGRAM = """
import sys
import whenabouts
from whenabouts.cli import main

for command in ["", *main.list_commands(None)]:
    main([*command.split(), "--help"], standalone_mode=False)
print(*sys.modules, file=sys.stderr)
"""


def test_import_and_help_load_no_heavy_library():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True
    )
    assert "--scheduler" in done.stdout
    assert not HEAVY.intersection(done.stderr.split())
