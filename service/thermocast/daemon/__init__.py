"""The running service: its clock, its sources and its lifetime."""
