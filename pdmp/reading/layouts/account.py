"""One sentence on what was understood of a table."""

from pdmp.core.labels import CENSORED
from pdmp.core.sojourns import Sojourns
from pdmp.reading.layouts.headers import SINGLE_ROLES, Roles
from pdmp.reading.layouts.rows import Rows
from pdmp.reading.source import Source


def account_of(source: Source, layout: str, roles: Roles, rows: Rows, sojourns: Sojourns) -> str:
    def named(role: str, columns: list[int]) -> str:
        headers = [source.headers[column] for column in columns]
        return role if headers == [role] else f"{role}: {' and '.join(map(repr, headers))}"

    columns = [named(k, [getattr(roles, k)]) for k in SINGLE_ROLES if getattr(roles, k) is not None]
    columns += [named("trajectory", roles.trajectory)] if roles.trajectory else []
    columns += [] if roles.cause is None else [named("cause", [roles.cause])]
    columns += ["no state"] if roles.state is None else []
    whole = sojourns.whole
    count = whole.visits.sum()
    censored = whole.count_by_state(whole.next_state == CENSORED).sum()
    told = f"Read as {source.layout or layout} ({', '.join(columns)}): {source.rows:,} rows became "
    told += f"{count:,} sojourns"
    if whole is not sojourns:
        told += f" in {len(sojourns.state):,} pieces"
    told += f", with {count - censored:,} jumps and {censored:,} censored"
    reasons = [
        f"{number:,} {reason}" for reason, number in (source.left_out + rows.left_out).items()
    ]
    return (
        f"{told}; rows with no sojourn of their own: {'; '.join(reasons)}."
        if reasons
        else f"{told}."
    )
