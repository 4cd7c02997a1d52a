"""Check that the sdist and the wheel in a folder hold what they should, and no more."""

import re
import sys
import tarfile
import zipfile
from pathlib import Path

SDIST_FILES = (
    r"sklearn_l1line/.*\.(py|pyi|pyx|pxd|h|typed)|tests/.*\.(py|json|pickle)"
    r"|sklearn_l1line\.egg-info/.*|LICENSE|README\.md|MANIFEST\.in|PKG-INFO"
    r"|pyproject\.toml|setup\.(py|cfg)|conftest\.py"
)
WHEEL_FILES = r"sklearn_l1line/.*\.(py|pyi|so|pyd|typed)|[^/]*\.dist-info/.*"

(sdist_path,) = Path(sys.argv[1]).glob("*.tar.gz")
(wheel_path,) = Path(sys.argv[1]).glob("*.whl")
with tarfile.open(sdist_path) as tar, zipfile.ZipFile(wheel_path) as archive:
    sdist = [member.name.split("/", 1)[1] for member in tar if member.isfile()]
    wheel = [name for name in archive.namelist() if not name.endswith("/")]

needed = ["sklearn_l1line/py.typed"]
needed += [name for name in sdist if name.endswith(".pyi")]
problems = []
for kind, names, allowed in (
    ("sdist", sdist, SDIST_FILES),
    ("wheel", wheel, WHEEL_FILES),
):
    problems += [f"{kind} lacks {n}" for n in needed if n not in names]
    problems += [
        f"{kind} has a stray {n}" for n in names if not re.fullmatch(allowed, n)
    ]
sys.exit("\n".join(problems) or None)
