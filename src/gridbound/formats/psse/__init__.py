"""PSS/E RAW files, revisions 32 to 35, parsed by powerio."""

from gridbound.formats.psse.raw import read_raw

__all__ = ["read_raw"]
