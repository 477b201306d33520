from typing import Annotated

import typer

from gpulsh.errors import GpulshError

EXAMPLE = "gpulsh doctor"


Compile = Annotated[bool, typer.Option("--compile", help="Also compile the kernels of every command, as for an image.")]


def run(precompile: Compile = False) -> None:
    """List versions and devices, and test each GPU against the CPU."""
    from gpulsh.backends.doctor import examine

    healthy = True
    for subject, finding, fine in examine():
        print(f"{subject:<17} {finding}", flush=True)
        healthy &= fine
    if not healthy:
        raise GpulshError("a device gives wrong answers; please report the lines above, and use --device cpu meanwhile")
    if precompile:
        from gpulsh.cli.precompile import fill_cache

        print(f"{'compiled into':<18}{fill_cache()}")
