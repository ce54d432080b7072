# Worker processes on this machine, which is also what runs without --cluster.
type: local
workers: 2  # leave out for one worker for each core
