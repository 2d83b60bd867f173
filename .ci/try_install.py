"""Install a wheel, a source distribution or a git URL in a new environment, and use it there."""

import os
import platform
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ARRAYS = """
import importlib.resources, whenabouts as wa
assert wa.design(wa.Samples([[float(k)] for k in range(1, 101)])).latest[0] in (95, 96)
assert {"py.typed", "_core.pyi"} <= {f.name for f in importlib.resources.files(wa).iterdir()}
"""
HAS_CBC = (sys.platform, platform.machine()) != ("win32", "ARM64")
COMMANDS = [
    "demo --save .",
    "check log.csv",
    "assign plan.csv --history log.csv -o windows.xlsx --report windows.html",
    f"route network.csv --time-limit 20 --solver {'cbc' if HAS_CBC else 'search'}",
]


def main(package: str) -> None:
    package = str(Path(package).resolve()) if Path(package).exists() else package
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    with TemporaryDirectory() as folder:
        venv.create(Path(folder, "env"), with_pip=True)
        programs = Path(folder, "env", "Scripts" if os.name == "nt" else "bin")

        def run(program: str, *arguments: str) -> None:
            subprocess.run([programs / program, *arguments], cwd=folder, env=clean, check=True)

        run("python", "-m", "pip", "install", "--quiet", "--no-compile", package)
        run("python", "-c", ARRAYS)
        for command in COMMANDS:
            run("whenabouts", *command.split())
    print(f"{package} installs and works")


if __name__ == "__main__":
    main(sys.argv[1])
