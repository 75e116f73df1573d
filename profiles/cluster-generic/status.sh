#!/usr/bin/env bash
# status.sh ID: print running, success or failed. Without this, a killed job would go unnoticed.
state=$(squeue --noheader --states=all --format=%T --jobs="$1" 2>&1)
if [[ $state == *"Invalid job id"* || -z $state ]]; then
    # The queue forgets a job soon after its end; accounting, where there is any, remembers.
    state=$(sacct --noheader --allocations --format=State%20 --jobs="$1" 2>/dev/null || echo FAILED)
fi
case $state in
*COMPLETED*) echo success ;;
*FAIL* | *CANCELLED* | *TIMEOUT* | *OUT_OF_MEMORY* | *PREEMPTED* | *DEADLINE*) echo failed ;;
*) echo running ;; # also while the controller does not answer
esac
