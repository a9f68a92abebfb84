"""The command that compiles every kernel."""

from sbmlmlmc.cli.output import DONE, tell
from sbmlmlmc.errors import SimulationError


def compile() -> int:
    """Compile the whole simulator now, as for a cluster."""
    from sbmlmlmc.kernels.catalogue import compile_all
    from sbmlmlmc.kernels.machine.disk_cache import cache_folder

    if (folder := cache_folder()) is None:
        raise SimulationError(
            "No folder can be written for the compiled code. Set NUMBA_CACHE_DIR."
        )
    count = compile_all()
    tell(f"All {count} parts of the simulator are ready in {folder}, for this kind of processor.")
    return DONE
