"""Turn the database's errors into Waveplane's."""

import sqlalchemy as sa

from waveplane.model.errors import Reason, Unavailable


class DamagedState(Unavailable):
    """What the store holds is not what was written to it."""

    default_reason = Reason.STORE_FAILED


def store_error(label: str, error: sa.exc.SQLAlchemyError) -> Unavailable:
    """The error to raise when an operation has failed on the database that `label` names."""
    # SQLAlchemy's own text would add the statement and its values.
    cause = error.orig if isinstance(error, sa.exc.DBAPIError) else error
    first_line = " ".join(str(cause).partition("\n")[0].split())
    return Unavailable(f"cannot use the state in {label}: {first_line}", Reason.STORE_FAILED)
