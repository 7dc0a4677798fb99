"""Check that a recording can show its model, and keep its kind, its size and its notes."""

from pdmp.study.recording.search import signal_of
from pdmp.study.runner.task import running

with running(snakemake) as task:
    signal, checked = signal_of(task.settings), task.open("model")
    about = {"recording_notes": [note.text for note in signal.check()], "seen_as": signal.kind}
    about["samples_per_jump"] = signal.mean_sojourn / task.settings["recording"]["step"]
    about["time_unit"] = signal.time_unit
    print(*about["recording_notes"], sep="\n")
    task.save({"model": checked.only_table()}, checked.about | about)
