"""pandapower nets and their JSON files, read as `runopp` reads them."""

from gridbound.formats.pandapower.net import from_pandapower, is_net
from gridbound.formats.pandapower.saved import rebuild_net

__all__ = ["from_pandapower", "is_net", "rebuild_net"]
