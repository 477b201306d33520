from gpulsh.errors import GpulshError

EXAMPLE = "gpulsh doctor"


def run() -> None:
    """List versions, CPU features and devices, and test each GPU against the CPU."""
    from gpulsh.backends.doctor import examine

    healthy = True
    for subject, finding, fine in examine():
        print(f"{subject:<18}{finding}", flush=True)
        healthy &= fine
    if not healthy:
        raise GpulshError("a device gives wrong answers; please report the lines above, and use --device cpu meanwhile")
