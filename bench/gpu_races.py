"""Take each atomic and barrier out of the CUDA kernels in turn, and show what the check of their PTX says.

Arguments, such as `keys.cu` or `pairs.cu:83`, choose among them.
"""

import sys
from pathlib import Path

from harness import print_table

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from emulator.omissions import complaint, omissions

if __name__ == "__main__":
    chosen = {place: edit for place, edit in omissions().items() if place.startswith(tuple(sys.argv[1:] or [""]))}
    print_table(["Taken out", "Finding"], ([place, complaint(edit) or "None"] for place, edit in chosen.items()))
