#!/usr/bin/env bash
# Run the tests and benchmarks that need a GPU, and keep all that they print in one file.
set -uo pipefail
report=$1 failed=0
: >"$report"

step() {
  echo "== $*" | tee -a "$report"
  "$@" 2>&1 | tee -a "$report" || { failed=1; return 1; }
}

for tool in g++ git nvidia-smi time lastz blastp diamond prodigal dpkg; do
  step type -P "$tool" || echo "$tool is missing; docs/benchmarks.md lists the packages" | tee -a "$report"
done
step git describe --always --dirty
step nvidia-smi
step gpulsh doctor
if step gpulsh demo --device gpu --dir bench/work/demo; then
  step env CI=true pytest -m gpu -ra
  for device in gpu cpu; do
    step python bench/scale.py 5 50 --device "$device"
    step python bench/compare.py ecoli vcholerae --stages --reuse-peers --device "$device"
    step python bench/proteins.py --reuse-peers --device "$device"
    step python bench/liftover.py --megabases 10 64 --peers --device "$device"
  done
  step python bench/devices.py families gpulsh/data/human_chr16_slice.fa.gz
  step python bench/devices.py search bench/work/lift-10-0.012-20.{target,query}.fa
  step python bench/devices.py chain bench/work/lift-10-0.012-20.{target,query}.fa --keep target
fi
echo "$report has all that was printed"
exit "$failed"
