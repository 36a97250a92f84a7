import subprocess
import sys

import pytest

PROGRAM = """
import hashlib, time
from relcsp.cli.stopping import stop_on_sigterm

stop_on_sigterm()
try:
    print("started", flush=True)
    {work}
finally:
    print("tidied")
"""


@pytest.mark.skipif(sys.platform == "win32", reason="no such signal")
@pytest.mark.parametrize(
    ("work", "endings"),
    [("time.sleep(500)", ["tidied\n"]), ("hashlib.pbkdf2_hmac('sha256', b'', b'', 2**30)", ["", "tidied\n"])],
)
def test_sigterm_ends_python_and_native_work(work, endings):
    command = [sys.executable, "-c", PROGRAM.format(work=work)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.terminate()
            assert process.wait(60) == 143 and process.stdout.read() in endings
        finally:
            process.kill()
