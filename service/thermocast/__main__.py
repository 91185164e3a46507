"""`python -m thermocast`."""

from thermocast.cli import main

main(prog_name="thermocast")
