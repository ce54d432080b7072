# splitsim run paper --out results/paper --cluster config/clusters/slurm.yaml
#
# Run it on a node that can submit jobs. The results folder and the Python environment must be on a shared file system.
type: slurm
workers: 64           # the most at one time; jobs are submitted as the work requires, and replaced when they end
workers_per_job: 4    # one core each
memory: 2GB           # for each worker
walltime: 01:00:00    # workers retire after 80-90% of this and are replaced, so the sweep may take longer

# queue: short
# account: my-project

# Set these if workers start but never connect. `ip address` lists a node's interfaces.
# interface: ib0               # on the compute nodes
# scheduler_interface: eth1    # on this node, if it differs

# One CPU type keeps prices identical to the bit, and CPU times comparable.
# directives: [--constraint=icelake]

# prologue:
#   - module load python/3.12
