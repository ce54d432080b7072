# A Dask cluster that is already running, and is left running. Its workers need this version of splitsim:
#
#   dask scheduler --host 127.0.0.1 --dashboard-address 127.0.0.1:0
#   dask worker tcp://127.0.0.1:8786 --nworkers 4 --nthreads 1 --host 127.0.0.1 --dashboard-address 127.0.0.1:0
type: scheduler
address: tcp://127.0.0.1:8786
# scheduler_file: scheduler.json   # instead of address

# Whoever can reach a scheduler can run code on it, so use TLS on any shared machine.
# tls_ca_file: ca.pem
# tls_cert: client.pem
# tls_key: client.key
