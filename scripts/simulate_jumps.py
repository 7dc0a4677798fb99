"""Simulate a batch of replicates."""

from pdmp.study.jumpfile import simulate_replicates, sojourn_table

with task.write("jumps", task.header(task.open("model").about)) as append:
    for replicate, sojourns in simulate_replicates(task.settings, range(*task.settings["batch"])):
        append(replicate, sojourn_table(sojourns))
