import re
import subprocess
import sys
from contextlib import contextmanager

import pytest

pytest.importorskip("fastapi")

NASTY = "<img src=x onerror=alert(1)>"
FILES = {
    "domains.csv": "variable,value,price\nmodel,city,300\nmodel,road,900.50\nmodel,cargo,1500\n"
    f"wheel,26,0\nwheel,28,40\nrack,true,35\nrack,false,0\nconstructor,{NASTY},0\nconstructor,=1+1,5\n",
    "wheels.csv": "model,wheel\ncity,26\ncity,28\nroad,28\ncargo,26\n",
    "paint.csv": f"model,constructor\n*,{NASTY}\ncity,=1+1\n",
    "rules.sql": "model <> 'road' OR NOT rack\n",
}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "range").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


@contextmanager
def served(path):
    command = [sys.executable, "-m", "relcsp", "serve", path, "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
        finally:
            server.terminate()


@pytest.fixture
def address(folder):
    with served(folder) as address:
        yield address
