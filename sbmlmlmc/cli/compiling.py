"""The command that compiles every kernel."""

from sbmlmlmc.cli.output import DONE, tell
from sbmlmlmc.errors import SimulationError


def compile() -> int:
    """Compile every kernel now, as for a container or a cluster."""
    from sbmlmlmc.kernels.catalogue import compile_all
    from sbmlmlmc.kernels.machine.disk_cache import cache_folder

    if (folder := cache_folder()) is None:
        raise SimulationError("No folder can be written for the kernels. Set NUMBA_CACHE_DIR.")
    count = compile_all()
    tell(f"All {count} kernels are ready in {folder}, for this kind of processor.")
    return DONE
