"""An estimator of your own: jumps over time spent, in the first moments after each jump."""

import numpy as np
import pandas as pd


def estimate(jumps, window=0.05):
    is_jump = jumps["duration"] < jumps.get("exit_time", np.inf)
    if "censored" in jumps:
        is_jump &= ~jumps["censored"]
    count = (is_jump & (jumps["duration"] <= window)).groupby(jumps["state"]).sum()
    spent = jumps["duration"].clip(upper=window).groupby(jumps["state"]).sum()
    return pd.DataFrame({"rate": count / spent, "std_error": count**0.5 / spent}).reset_index()
