"""What a rule's shell command runs. It hands the job to the run's fork server, or else does it.

It is started as a file, without site-packages, and so takes a hundredth of a second.
"""

import os
import socket
import sys


def launch(folder: str, *job: str) -> str:
    """Returns the failure, if any."""
    with socket.socket(socket.AF_UNIX) as server:
        # The server's libraries were loaded for one thread, and its jobs print to their logs.
        suits = os.environ.get("OMP_NUM_THREADS", "1") == "1" and not job[0].endswith("_unused")
        tabular = job[0].startswith(("plot", "tabulate", "report", "compute")) or "observ" in job[0]
        name = "others" if tabular else "batches"
        if suits and not server.connect_ex(f"{folder}/{name}"):
            environment = [f"{name}={value}" for name, value in os.environ.items()]
            request = os.fsencode("\0".join([" ".join(job), *environment]))
            server.sendall(b"%d\n%b" % (len(request), request))
            failure, ended, _ = server.makefile("rb").read().rpartition(b"\0")
            return failure.decode() if ended else "The job was killed, or it crashed."
    # In a conda environment, pdmp itself is found where Snakemake has it.
    home = __file__.rsplit(os.sep, 3)[0]
    code = f"import sys; sys.path.append({home!r}); from pdmp.study.forkserver import main; main()"
    os.execv(sys.executable, [sys.executable, "-P", "-c", code, folder, *job])


if __name__ == "__main__":
    try:
        sys.exit(launch(*sys.argv[1:]) or None)
    except KeyboardInterrupt:
        sys.exit(130)
