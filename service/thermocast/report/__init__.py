"""What a storm did to a fleet, as one self-contained page and as CSV."""

from thermocast.report.page import Recorder

__all__ = ["Recorder"]
