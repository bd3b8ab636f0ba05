"""Which sections each revision of RAW has, the fields of their lines, and the fields' defaults."""

from collections.abc import Mapping
from functools import cache

REVISIONS = range(29, 36)

# Each section in the order of revision 35, with what the comment that announces it may call it.
SECTIONS = {
    "SYSTEM-WIDE": "SYSTEM.WIDE",
    "BUS": "BUS$",
    "LOAD": "LOAD",
    "FIXED SHUNT": "FIXED",
    "GENERATOR": "GENERATOR",
    "BRANCH": "(NON.TRANSFORMER )?BRANCH",
    "SYSTEM SWITCHING DEVICE": "(SYSTEM )?SWITCHING DEVICE$",
    "TRANSFORMER": "TRANSFORMER( BRANCH)?$",
    "AREA": "AREA",
    "TWO-TERMINAL DC": "TWO.TERMINAL",
    "VOLTAGE SOURCE CONVERTER": "VOLTAGE.SOURCE|VSC",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMPEDANCE",
    "MULTI-TERMINAL DC": "MULTI.TERMINAL",
    "MULTI-SECTION LINE": "MULTI.SECTION",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "INTER.?AREA",
    "OWNER": "OWNER",
    "FACTS CONTROL DEVICE": "FACTS",
    "SWITCHED SHUNT": "SWITCHED SHUNT",
    "GNE DEVICE": "GNE",
    "INDUCTION MACHINE": "INDUCTION",
    "SUBSTATION": "SUBSTATION",
}

# Kind of line -> the first revision of each layout -> its fields up to the last that is used.
# NAME=x gives the default of a number, and a bare NAME has none. `-` is a field that is not used.
_TWELVE = "RATE=0" + " -" * 11
_LOAD = "I ID STATUS=1 - - PL=0 QL=0 IP=0 IQ=0 YP=0 YQ=0"
_MACHINE = "- - - RT=0 XT=0 - STAT=1 - PT=9999 PB=-9999"
_OWNERS = "- - - - - - - -"
_TRANSFORMER = "I J K=0 CKT CW=1 CZ=1 CM=1 MAG1=0 MAG2=0 - NAME STAT=1"
_CONVERTER = "IP NB - - RC XC EBAS TR=1 TAP=1 - - - - - - -"
_LAYOUTS: Mapping[str, Mapping[int, str]] = {
    "HEADER": {29: "IC=0 SBASE=100 REV=0 XFRRAT=0 NXFRAT=0"},
    "BUS": {
        29: "I NAME BASKV=0 IDE=1 GL=0 BL=0 - - VM=1 VA=0",
        31: "I NAME BASKV=0 IDE=1 - - - VM=1 VA=0 NVHI=1.1 NVLO=0.9",
    },
    "LOAD": {29: _LOAD, 34: f"{_LOAD} - - - DGENP=0 DGENQ=0 DGENM=0"},
    "FIXED SHUNT": {31: "I ID STATUS=1 GL=0 BL=0"},
    "GENERATOR": {
        29: f"I ID PG=0 QG=0 QT=9999 QB=-9999 - - {_MACHINE}",
        31: f"I ID PG=0 QG=0 QT=9999 QB=-9999 - - {_MACHINE} {_OWNERS} WMOD=0",
        35: f"I ID PG=0 QG=0 QT=9999 QB=-9999 - - - {_MACHINE} - {_OWNERS} WMOD=0",
    },
    "BRANCH": {
        29: "I J CKT R=0 X B=0 RATE=0 - - GI=0 BI=0 GJ=0 BJ=0 ST=1",
        34: f"I J CKT R=0 X B=0 NAME {_TWELVE} GI=0 BI=0 GJ=0 BJ=0 ST=1",
    },
    "SYSTEM SWITCHING DEVICE": {34: f"I J CKT X=0.0001 {_TWELVE} ST=1 - - - NAME"},
    "TRANSFORMER": {29: _TRANSFORMER, 34: f"{_TRANSFORMER} {_OWNERS} - ZCOD=0"},
    "IMPEDANCES": {29: "R1-2=0 X1-2 SBASE1-2 R2-3=0 X2-3 SBASE2-3 R3-1=0 X3-1 SBASE3-1"},
    "WINDING": {
        29: "WINDV NOMV=0 ANG=0 RATE=0 - - COD=0 - - - - - - TAB=0",
        34: f"WINDV NOMV=0 ANG=0 {_TWELVE} COD=0 - - - - - - TAB=0",
        35: f"WINDV NOMV=0 ANG=0 {_TWELVE} COD=0 - - - - - - - TAB=0",
    },
    "TWO-TERMINAL DC": {29: "NAME MDC=0 RDC SETVL VSCHD - RCOMP=0"},
    "CONVERTER": {29: f"{_CONVERTER} XCAP=0", 35: f"{_CONVERTER} - XCAP=0"},
    "VOLTAGE SOURCE CONVERTER": {29: "NAME MDC=1"},
    "IMPEDANCE CORRECTION": {29: "I"},
    "MULTI-TERMINAL DC": {29: "NAME NCONV NDCBS NDCLN MDC=0"},
    "FACTS CONTROL DEVICE": {29: "NAME I J=0 MODE=1"},
    "SWITCHED SHUNT": {
        29: "I - - - - RMIDNT BINIT=0",
        30: "I - - - - - RMIDNT BINIT=0",
        32: "I - - STATUS=1 - - - - RMIDNT BINIT=0",
        35: "I ID - - STATUS=1 - - - - - RMIDNT BINIT=0",
    },
    "INDUCTION MACHINE": {29: "I ID STAT=1"},
}

Layout = Mapping[str, tuple[int, float | None]]  # field -> its position and its default


def order(revision: int) -> list[str]:
    """A file may close sections that came after its revision, so the last three are in all."""
    names = list(SECTIONS)
    if revision < 34:
        names = [n for n in names if n not in ("SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE")]
    if revision < 31:
        names = [n for n in names if n not in ("FIXED SHUNT", "SWITCHED SHUNT")]
        names.insert(names.index("IMPEDANCE CORRECTION"), "SWITCHED SHUNT")
    return names


@cache
def layout(kind: str, revision: int) -> Layout:
    """A field that only other revisions have lies beyond any line, so it takes its default."""
    variants = _LAYOUTS.get(kind, {})
    own = max((first for first in variants if first <= revision), default=None)
    found = {}
    for first in sorted(variants, key=lambda first: first == own):
        for position, field in enumerate(variants[first].split()):
            name, _, default = field.partition("=")
            found[name] = (position if first == own else 2**31, float(default) if default else None)
    return found
