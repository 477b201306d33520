"""Take each atomic and barrier out of the CUDA kernels in turn, and show what the check of their PTX says."""

import sys
from pathlib import Path

from harness import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from emulator.omissions import complaint, omissions

if __name__ == "__main__":
    print_table(["Taken out", "Finding"], ([place, complaint(edit) or "None"] for place, edit in omissions().items()))
