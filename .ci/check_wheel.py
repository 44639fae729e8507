"""Build the wheel, check what it holds, and run the demo from a read-only install elsewhere."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
MOST_DATA_BYTES = 3_000_000
NEEDED = (
    "autologistic/py.typed",
    "autologistic/datasets/files/robin.gpkg",
    "autologistic/datasets/files/CREDITS.md",
    "autologistic/report/assets/report.html",
    ".dist-info/licenses/LICENSE",
    ".dist-info/licenses/src/autologistic/datasets/files/CREDITS.md",
)
DEMO_FILES = ("report.html", "overview.png", "fitted.gpkg", "fit.alfit")
COUNTING_DEMO = """
import sys
from numba.core import event
from autologistic.cli.main import main

with event.install_recorder("numba:compile") as recorder:
    try:
        main()
    except SystemExit as stop:
        if stop.code:
            raise
compiled = {each.data["dispatcher"].py_func.__qualname__ for _, each in recorder.buffer}
sys.exit(f"The second run compiled {sorted(compiled)}." if compiled else 0)
"""


def require(condition, message):
    if not condition:
        sys.exit(message)


def run(*command, **options):
    subprocess.run(command, check=True, **options)


def build(folder):
    """By way of the source distribution, so that this is checked too."""
    run(sys.executable, "-m", "build", "--quiet", "--outdir", folder, ROOT)
    (wheel,) = folder.glob("*.whl")
    return wheel


def check_contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        sizes = {member.filename: member.file_size for member in archive.infolist()}
    for ending in NEEDED:
        require(any(name.endswith(ending) for name in sizes), f"The wheel lacks {ending}.")
    sources = {
        path.relative_to(ROOT / "src").as_posix()
        for path in (ROOT / "src" / "autologistic").rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    packed = {name for name in sizes if ".dist-info/" not in name}
    require(packed == sources, f"The wheel and src/ differ in {sorted(packed ^ sources)}.")
    data = sum(size for name, size in sizes.items() if "/datasets/files/" in name)
    require(data < MOST_DATA_BYTES, f"The bundled data take {data:,} bytes.")
    print(f"{wheel.name}: {wheel.stat().st_size:,} bytes; its data unpack to {data:,}.")


def install(wheel, environment):
    """Without the development tools, so that an undeclared dependency is missed."""
    run(sys.executable, "-m", "venv", environment)
    pip = environment / "bin" / "python", "-m", "pip"
    run(*pip, "install", "--quiet", "--constraint", ROOT / "constraints.txt", wheel)
    (package,) = environment.glob("lib/*/site-packages/autologistic")
    return package


def lock(package):
    """Make the folder read-only, and return the command prefix under which that holds."""
    run("chmod", "-R", "a-w", package)
    # Root ignores permissions until it gives up this capability.
    as_root = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]
    for prefix in ([], as_root) if shutil.which("setpriv") else ([],):
        if subprocess.run([*prefix, "test", "!", "-w", package], check=False).returncode == 0:
            return prefix
    print("Skipped: the read-only case, since this user can write everywhere.")
    return []


def check_demo(prefix, programs, home):
    home.mkdir()
    variables = {"HOME": str(home), "PATH": os.environ["PATH"], "LANG": "C.UTF-8"}
    options = {"cwd": home, "env": variables, "stdout": subprocess.DEVNULL}
    run(*prefix, programs / "autologistic", "demo", "--out", "first", **options)
    run(*prefix, programs / "python", "-c", COUNTING_DEMO, "demo", "--out", "second", **options)
    for name in DEMO_FILES:
        require((home / "first" / name).is_file(), f"The demo wrote no {name}.")
    first, second = (
        json.loads((home / out / "fit.json").read_text()) for out in ("first", "second")
    )
    require(first["trusted"], "The demo's fit cannot be trusted.")
    require(first["params"] == second["params"], "The cached kernels gave another fit.")
    print("The demo ran twice from the installed wheel; the second run compiled nothing.")


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wheel = build(folder / "dist")
        check_contents(wheel)
        package = install(wheel, folder / "environment")
        check_demo(lock(package), folder / "environment" / "bin", folder / "home")


if __name__ == "__main__":
    main()
