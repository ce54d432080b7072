# The other queues of dask-jobqueue take the settings of slurm.yaml: pbs, sge, lsf, oar, moab and htcondor.
# `splitsim run CONFIG --cluster FILE --dry-run` prints the job script.
type: pbs
workers: 32
workers_per_job: 8
memory: 2GB
walltime: 02:00:00
# queue: workq

# Anything else that dask-jobqueue's cluster class takes:
# options:
#   resource_spec: select=1:ncpus=8:mem=16GB
