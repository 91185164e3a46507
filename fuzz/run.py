"""Fuzzes the parsers with atheris: `python -m fuzz.run [SECONDS] [TARGET ...]`.

Each target runs for that long in a process of its own. Its corpus, and any input that made it
fail, stay under build/fuzz/.
"""

import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import atheris

# Only the processes that fuzz need to see their coverage.
with atheris.instrument_imports(include=["thermocast"]) if "--one" in sys.argv else nullcontext():
    from fuzz.targets import TARGETS

WORK = Path("build/fuzz")
LIMITS = ("-max_len=4096", "-timeout=10", "-rss_limit_mb=1024")


def fuzz_one(name: str, seconds: str) -> None:
    """Never returns: libFuzzer ends the process."""
    target = TARGETS[name]
    corpus = WORK / name
    corpus.mkdir(parents=True, exist_ok=True)
    for index, seed in enumerate(target.seeds()):
        (corpus / f"seed-{index}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", f"-artifact_prefix={corpus}-", *LIMITS]
    atheris.Setup([sys.argv[0], str(corpus), *options], target.attempt)
    atheris.Fuzz()


def fuzz_each(names: list[str], seconds: str) -> int:
    """The number of targets that failed."""
    failures = 0
    for name in names:
        command = [sys.executable, "-m", "fuzz.run", "--one", name, seconds]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        summary = (
            done.stdout + done.stderr[-600:] if done.returncode else done.stderr.splitlines()[-1]
        )
        print(f"{name}: {summary}", flush=True)
        failures += done.returncode != 0
    return failures


if __name__ == "__main__":
    if sys.argv[1:2] == ["--one"]:
        fuzz_one(*sys.argv[2:])
    duration, *chosen = sys.argv[1:] or ["60"]
    if not duration.isdigit() or set(chosen) - set(TARGETS):
        sys.exit(f"usage: python -m fuzz.run [SECONDS] [TARGET ...]\ntargets: {' '.join(TARGETS)}")
    sys.exit(fuzz_each(chosen or list(TARGETS), duration))
