#!/usr/bin/env bash
# Run the tests and benchmarks that need a GPU, and keep all that they print in one file.
set -uo pipefail
report=$1 failed=0
: >"$report"

step() {
  echo "== $*" | tee -a "$report"
  "$@" 2>&1 | tee -a "$report" || { failed=1; return 1; }
}

step git describe --always --dirty
step nvidia-smi
step gpulsh doctor
if step gpulsh demo --device gpu --dir bench/work/demo; then
  step pytest -m gpu -ra
  for device in gpu cpu; do
    step python bench/scale.py 5 50 --device "$device"
    step python bench/compare.py ecoli vcholerae --stages --reuse-peers --device "$device"
    step python bench/proteins.py --reuse-peers --device "$device"
    step python bench/liftover.py --megabases 64 --alone --device "$device"
    step gpulsh families gpulsh/data/human_chr16_slice.fa.gz --device "$device" -o "bench/work/families-$device.fa"
  done
  step cmp bench/work/families-gpu.fa bench/work/families-cpu.fa
fi
echo "Please send us $report"
exit "$failed"
