# A Snakemake profile for Grid Engine: kws run --set jobs=32 -- --profile sge
# Copy this folder to change it. For another queue, rewrite the two scripts; see docs/cluster.md.
executor: cluster-generic
cluster-generic-submit-cmd: submit.py
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: qdel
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
