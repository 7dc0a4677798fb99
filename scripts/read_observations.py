"""Read and check a user's file of observations."""

from pdmp.study.jumpfile import sojourn_table
from pdmp.study.recording import sojourns_in
from pdmp.study.stagefile import describe_states
from pdmp.study.task import running

with running(snakemake) as task:
    sojourns = sojourns_in(task.settings)
    about = describe_states(sojourns.states, sojourns.exit_times) | {"origin": sojourns.origin()}
    task.save({"jumps": sojourn_table(sojourns)}, about)
