"""Antimony text to SBML, by the antimony package in a process of its own.

That package keeps its models in global state, which threads and Tellurium would share with us. It
also changes the working directory as it is imported, and cannot be interrupted.
"""

import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from sbmlmlmc.errors import InputError, ModelError
from sbmlmlmc.support.arguments import extra
from sbmlmlmc.support.text import one_line

SUFFIXES = (".ant", ".antimony")
MOST_SECONDS = 60
"""Far more than a published network takes. Modules that each hold two of the last never finish."""
_REACTION = re.compile(r"[-=]>[^\n;]{0,1000};")
_INVALID = 3
_CHILD = f"""
import sys
sys.path.append(sys.argv[1])
import antimony

def text_of(call):
    try:
        return (call() or "").encode()
    except UnicodeDecodeError as error:
        return error.object

text = sys.stdin.buffer.read().decode()
# Misspelt, the keyword is a syntax error, while a comment or a name that holds it is still valid.
for trial in dict.fromkeys([text.replace("import", "imporT"), text]):
    antimony.clearPreviousLoads()
    if antimony.loadAntimonyString(trial) < 0:
        sys.stdout.buffer.write(text_of(antimony.getLastError))
        sys.exit({_INVALID})
sbml = text_of(lambda: antimony.getSBMLString(antimony.getMainModuleName()))
sys.stdout.buffer.write(sbml or text_of(antimony.getLastError))
sys.exit(0 if sbml else {_INVALID})
"""


def has_reactions(text: str) -> bool:
    """Whether text that is not XML looks like Antimony."""
    return _REACTION.search(text) is not None


def sbml_of(text: str, label: str) -> bytes:
    if "\0" in text:
        raise InputError(f"{label} holds a zero byte, so it is not Antimony text.")
    text = "\n".join(re.split(r"\r\n?|\n", text.replace("\N{NO-BREAK SPACE}", " "))) + "\n"
    command = [sys.executable, "-I", "-S", "-c", _CHILD, str(_package().parent)]
    try:
        done = subprocess.run(
            command,
            input=text.encode(errors="replace"),
            capture_output=True,
            timeout=MOST_SECONDS,
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise ModelError(
            f"Antimony did not read {label} within the limit of {MOST_SECONDS} s."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot start Python to run Antimony: {error}.") from None
    if done.returncode == _INVALID:
        raise ModelError(_explained(done.stdout.decode(errors="replace"), text, label))
    if done.returncode:
        last = one_line(done.stderr.decode(errors="replace").strip().rpartition("\n")[2])
        raise ModelError(f"Antimony failed on {label}, with code {done.returncode}. {last}".strip())
    if b"<listOf" not in done.stdout:
        raise ModelError(f"{label} holds no model.")
    return done.stdout


def _package() -> Path:
    """Its folder, found without importing it."""
    spec = find_spec("antimony")
    return Path(
        spec.origin if spec and spec.origin else str(extra("antimony", "antimony").__file__)
    ).parent


def _explained(message: str, text: str, label: str) -> str:
    at_line = re.match(r"Error in model string, line (\d+):(.*)", message, re.DOTALL)
    if at_line is None:
        return f"{label} is not valid Antimony: {one_line(message)[:500]}"
    line = "".join(text.split("\n")[int(at_line[1]) - 1 : int(at_line[1])])
    if re.search(r'\bimport\b[^;#]*"', line):
        return (
            f"{label} imports a file at line {at_line[1]}, which is not allowed. Paste that file's "
            "text in, or export the whole model as SBML."
        )
    reason = one_line(at_line[2]).replace("imporT", "import")[:500]
    return f"{label} is not valid Antimony, at line {at_line[1]}: {reason}"
