"""No argument to a public function ends the interpreter, or raises what a caller would not expect."""

import re
import subprocess
import sys
from pathlib import Path


def test_a_share_of_all_wrong_calls():
    script = Path(__file__).with_name("arguments.py")
    done = subprocess.run([sys.executable, script, "60"], capture_output=True, text=True)
    assert re.fullmatch(r"\d{3,} calls\n", done.stdout), done.stdout + done.stderr
