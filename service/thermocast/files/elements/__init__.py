"""Orbital elements, as TLE or as OMM in JSON, CSV, XML or KVN, recognised by content."""

from thermocast.files.elements.reading import ParsedElements, parse_elements, read_elements

__all__ = ["ParsedElements", "parse_elements", "read_elements"]
