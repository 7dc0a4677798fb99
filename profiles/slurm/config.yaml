# snakemake --profile profiles/slurm        (needs the extra: pip install ".[slurm]")
executor: slurm
jobs: 100  # submissions at a time
retries: 2  # each attempt asks for more memory and time
latency-wait: 60  # seconds for a shared file system to show a new file
keep-going: true

# Uncomment what your site requires.
# default-resources:
#   slurm_account: my_account
#   slurm_partition: my_partition

# For a cluster with no accounting database:
# slurm-no-account: true
# slurm-status-command: squeue
