"""Build dist/autologistic-qgis.zip: the plug-in, the wheel that it installs, and the options."""

import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from autologistic.analysis.options import as_json
from autologistic.version import __version__

SOURCE = Path(__file__).resolve().with_name("autologistic_qgis")
ROOT = SOURCE.parents[1]
TARGET = ROOT / "dist" / "autologistic-qgis.zip"


def members(wheel: Path) -> dict[str, bytes]:
    """The contents of the plug-in's folder, by path."""
    found = {
        path.relative_to(SOURCE).as_posix(): path.read_bytes()
        for path in SOURCE.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    found["metadata.txt"] += f"version={__version__}\n".encode()
    return found | {
        "LICENSE": (ROOT / "LICENSE").read_bytes(),
        "carried/options.json": as_json().encode(),
        "carried/constraints.txt": (ROOT / "constraints.txt").read_bytes(),
        f"carried/{wheel.name}": wheel.read_bytes(),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "build", "--quiet", "--wheel", "--outdir", folder, ROOT]
        subprocess.run(command, check=True)
        (wheel,) = Path(folder).glob("*.whl")
        contents = members(wheel)
    TARGET.parent.mkdir(exist_ok=True)
    with zipfile.ZipFile(TARGET, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in sorted(contents.items()):
            archive.writestr(f"{SOURCE.name}/{name}", content)
    print(f"Wrote {TARGET.relative_to(ROOT)}: {TARGET.stat().st_size:,} bytes.")


if __name__ == "__main__":
    main()
