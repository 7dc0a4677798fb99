# Snakemake applies this profile to every run in this folder.

# Together these let a plain run resume after any interruption. The Snakefile takes a lock of its
# own, which ends with the process.
rerun-incomplete: true
nolock: true
# All jobs take one core, so there is nothing for the slower optimising scheduler to gain.
scheduler: greedy
