"""Read and check a user's file of observations."""

from pdmp.reading.jumps import read_sojourns
from pdmp.study.jumpfile import sojourn_table
from pdmp.study.stagefile import describe_states

sojourns = read_sojourns(task.settings["file"], task.settings["options"])
about = describe_states(sojourns.states, sojourns.exit_times) | {"origin": sojourns.origin()}
task.save({"jumps": sojourn_table(sojourns)}, about)
