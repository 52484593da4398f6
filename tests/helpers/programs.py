"""Other people's programs, as judges of what treerepo writes."""

import subprocess


def run_program(*command, stdin=None):
    done = subprocess.run(
        command, input=stdin, capture_output=True, text=True, errors="replace", timeout=300, check=False
    )
    assert done.returncode == 0, (done.stdout + done.stderr)[-2000:]
    return done.stdout


def with_ape(needs, code):
    """The lines that some R prints."""
    return run_program(needs("Rscript"), "-", stdin=f"library(ape)\n{code}\n").splitlines()
