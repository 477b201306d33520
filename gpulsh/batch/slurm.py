"""Submit a batch's unfinished jobs to Slurm: one job array for each stage, each waiting for the one before."""

import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from gpulsh.batch.jobs import unfinished
from gpulsh.batch.manifest import STAGES, Job, Manifest
from gpulsh.errors import GpulshError
from gpulsh.options.machine import SlurmOptions
from gpulsh.runtime.resources import parse_size


@dataclass(frozen=True)
class Submitted:
    stage: str
    jobs: int
    slurm_id: str
    command: list[str]


def _command(manifest: Manifest, jobs: list[Job], options: SlurmOptions, after: str | None) -> list[str]:
    stage = jobs[0].stage
    folder = str(manifest.folder.resolve())
    on_gpu = stage == "seed" and options.gpus > 0
    run = shlex.join([sys.executable, "-m", "gpulsh", "batch", "run", folder, "--device", "gpu" if on_gpu else "cpu"])
    settings = {
        "job-name": f"gpulsh-{stage}",
        "array": ",".join(str(job.part) for job in jobs),
        "chdir": folder,
        "output": f"logs/{stage}-%a.log",
        "dependency": after and f"afterok:{after}",
        "kill-on-invalid-dep": after and "yes",
        "partition": (on_gpu and options.gpu_partition) or options.partition,
        "gres": on_gpu and f"gpu:{options.gpus}",
        "cpus-per-task": options.threads,
        "mem": options.memory and f"{-(-parse_size(options.memory) // 2**20)}M",
        "time": options.time,
        "account": options.account,
        "wrap": f"exec {run} --job $((SLURM_ARRAY_TASK_ID + {jobs[0].number - jobs[0].part}))",
    }
    return ["sbatch", "--parsable", *(f"--{name}={value}" for name, value in settings.items() if value)]


def submit(manifest: Manifest, options: SlurmOptions, dry_run: bool) -> Iterator[Submitted]:
    manifest.checked_inputs  # noqa: B018  (better refused here than in every job)
    after = None
    for stage in STAGES:
        if jobs := unfinished(manifest, manifest.stage(stage)):
            command = _command(manifest, jobs, options, after)
            after = f"{stage.upper()}_ID" if dry_run else _sbatch(manifest, command)
            yield Submitted(stage, len(jobs), after, command)


def _sbatch(manifest: Manifest, command: list[str]) -> str:
    if not shutil.which("sbatch"):
        raise GpulshError("sbatch was not found; submit from a Slurm login node, or use `gpulsh batch run`")
    (manifest.folder / "logs").mkdir(exist_ok=True)
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode or not done.stdout.split():
        raise GpulshError(f"Slurm refused the jobs: {' '.join(done.stderr.split())}")
    return done.stdout.split()[-1].partition(";")[0]
