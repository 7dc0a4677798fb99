"""Read and check a user's file of observations."""

from pdmp.study.runner.task import running
from pdmp.study.storage.jumpfile import sojourn_table
from pdmp.study.storage.recording import sojourns_in
from pdmp.study.storage.stagefile import describe_states

with running(snakemake) as task:
    sojourns = sojourns_in(task.settings)
    about = describe_states(sojourns.states, sojourns.exit_times) | {"origin": sojourns.origin()}
    task.save({"jumps": sojourn_table(sojourns)}, about)
