# A Snakemake profile for Slurm: kws run --set jobs=32 -- --profile slurm
# Copy this folder to change it. The rules ask for their own memory, time and GPUs; see docs/cluster.md.
executor: slurm
# Jobs in the queue at once.
jobs: 200
# A training job takes a core for each shard, up to this many, on one node.
max-threads: 16

# NFS may take a minute to show what another node wrote.
latency-wait: 120
# Each retry asks for twice the memory and time. Training asks for a day each time, and goes on from its checkpoint.
retries: 2
keep-going: true
max-jobs-per-timespan: 10/1s
max-status-checks-per-second: 1
slurm-logdir: exp/log/queue

# default-resources:
#   slurm_account: my_project
#   slurm_partition: cpu
