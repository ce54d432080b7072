#!/bin/bash
#SBATCH --job-name=splitsim-paper
#SBATCH --cpus-per-task=2
#SBATCH --mem=4G
#SBATCH --time=04:00:00
#SBATCH --output=splitsim-paper-%j.out

# The whole replication. From the root of the checkout, after `make test` has set up .venv:
#
#   sbatch config/clusters/paper.sbatch [OUT [CLUSTER_FILE [OPTION...]]]
#
# This job only drives the sweep, and submits its workers as further jobs. If its time runs out, submit it again.
set -euo pipefail
exec .venv/bin/splitsim run paper --out "${1:-results/paper}" --cluster "${2:-config/clusters/slurm.yaml}" "${@:3}"
