"""Error messages for a file that no reader accepts: what it seems to be, and what it lacks."""

import re

_AS_A_TABLE = "write its states as a table of time, x, y, z, vx, vy, vz below '# frame: NAME'"
_MESSAGES = {
    "CDM": "a CCSDS conjunction message (CDM), which describes one encounter of two objects",
    "TDM": "a CCSDS tracking message (TDM), which has measurements but no orbit",
    "RDM": "a CCSDS re-entry message (RDM)",
    **{
        name: f"a CCSDS attitude message ({name}), which has no orbit"
        for name in ("AEM", "APM", "ACM")
    },
}
_MESSAGE = re.compile(rf"CCSDS_({'|'.join(_MESSAGES)})_VERS|<(?:\w{{1,20}}:)?(cdm|tdm|rdm)[\s>]")
_ELEMENTS = re.compile(r"mean_motion|line_?1|tle1|^1 [A-Z\d ]\d{4}[A-Z ] ", re.I | re.MULTILINE)
# Formats that look like an OMM's JSON or XML at first sight.
_STRUCTURED = {
    r'"(?:CDM_ID|TCA|MISS_DISTANCE)"\s*+:': f"the JSON of {_MESSAGES['CDM']}",
    r"<Earth_(?:Explorer|Observation)_": f"an ESA Earth Explorer file; {_AS_A_TABLE}",
    r"<(?:gpx|kml)[\s>]": "a map's track in GPX or KML; save it as CSV",
    r'"(?:x|x_k?m|lat\w{0,9}|position\w{0,9})"\s*+:': "positions in JSON; save them as CSV",
}
_NUMBER = r"[-+]?\d{1,20}+\.?\d{0,20}+(?:[ed][-+]?\d{1,3})?"
_LAUNCHERS = f"a launcher's own form of a state, without the keywords of a CCSDS OPM; {_AS_A_TABLE}"
_OTHERS = {
    r"RINEX VERSION": "a RINEX file, which has raw measurements; give the receiver's fixes",
    r"^\$G[A-Z]{4},": "a receiver's NMEA log; give its fixes as a table with full dates",
    r"^H1 ++CPF": f"a laser ranging prediction (CPF); {_AS_A_TABLE}",
    r"^\$\$SOE": "a JPL Horizons table of something other than state vectors",
    r"^stk\.v\.": "an STK file that is no ephemeris (.e)",
    r"^\[\[satellites\]\]": "a configuration, which goes after --config",
    r"^\[\[(?:burns|attitudes)\]\]": "a plan of burns and attitudes, which goes after --plan",
    r"^[ \t]*+(?:X_DOT *+=|META_START)": (
        "a CCSDS message without its first line, such as 'CCSDS_OPM_VERS = 2.0'"
    ),
    r"\bOPM\b|parameter message|lift-?off|(?:separation|injection) (?:state|time)": _LAUNCHERS,
    r"(?:position|\br_ec[ie]f?)[^\n:=]{0,30}+[:=] {0,60}+\[?[-+]?\d": _LAUNCHERS,
    r"semi.?major|\bsma\b|\braan\b": (
        f"Keplerian elements without SGP4's B*; give a planned orbit in TOML, or {_AS_A_TABLE}"
    ),
    rf"^ {{0,9}}\d[\w:./+-]{{0,40}}+(?:[,;\t ]{{1,30}}+(?:\d\d:[\d:.]{{2,20}}|{_NUMBER})){{3}}": (
        "a table of numbers whose header is missing or not understood; states need "
        "'# frame: NAME' and the columns time,x,y,z, and a track needs time,lat,lon,alt"
    ),
}


def other_message(head: str) -> str | None:
    """For a start of a text that is surely not element sets, whatever keywords it has too."""
    if _ELEMENTS.search(head):
        return None
    if message := _MESSAGE.search(head):
        return _MESSAGES[(message[1] or message[2]).upper()]
    return next((_STRUCTURED[key] for key in _STRUCTURED if re.search(key, head, re.I)), None)


def other_kind(head: str) -> str | None:
    """For the start of a text that every reader has declined."""
    kinds = (_OTHERS[pattern] for pattern in _OTHERS if re.search(pattern, head, re.I | re.M))
    return other_message(head) or next(kinds, None)


def element_sets(head: str) -> str | None:
    """For the start of a text that is no track."""
    if _ELEMENTS.search(head):
        return "element sets, which `thermocast predict` turns into a track"
    return None
