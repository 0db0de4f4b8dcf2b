"""The exceptions and the warnings, in the hierarchy of DB-API 2.0."""

import inspect
import warnings
from collections.abc import Iterable


class Warning(UserWarning):
    """Something that did not stop the work, and that the user should know."""

    __module__ = "pirql"


class ServerWarning(Warning):
    """A server failed or lied, or has a newer database. The result was verified all the same."""

    __module__ = "pirql"


class BuildWarning(Warning):
    """A build or a reader of files guessed something about its input, or left something out."""

    __module__ = "pirql"


class ResultWarning(Warning):
    """A result may not be what was meant, such as the MAX of text that is nearly all numbers."""

    __module__ = "pirql"


class Error(Exception):
    """The base of all of pirql's exceptions.

    No error is sent to a server. One can quote its statement, so keep it as private as that.

    Attributes:
        position: The line and the column of the SQL at fault, counted from 1, if they are known.
        schema_line: A line for the database's schema that would make the statement work.
        after_exchange: Whether the servers answered normally. The failure can then depend on a
            secret, and they have not seen it. To keep it from them, go on to send what you would
            have sent after a success, and do not try the statement again.
        untrusted: Whether servers replied, and what they said is not to be trusted.
    """

    __module__ = "pirql"

    position: tuple[int, int] | None = None
    schema_line: str | None = None
    after_exchange: bool = False
    untrusted: bool = False


class InterfaceError(Error):
    """A connection or a cursor is closed, or the process was forked after using pirql."""

    __module__ = "pirql"


class DatabaseError(Error):
    """The base of the errors of statements, builds and servers."""

    __module__ = "pirql"


class DataError(DatabaseError):
    """A value or a file cannot be used, as in an overflow, a failed cast or a ragged row."""

    __module__ = "pirql"


class OperationalError(DatabaseError):
    """Servers are down or untrusted, a file cannot be read, or a statement was interrupted."""

    __module__ = "pirql"


class IntegrityError(DatabaseError):
    """DB-API 2.0 asks for this class. Nothing raises it, since no statement changes a database."""

    __module__ = "pirql"


class InternalError(DatabaseError):
    """pirql has a bug."""

    __module__ = "pirql"


class ProgrammingError(DatabaseError):
    """The SQL, its parameters or an option is not valid. Nothing was sent."""

    __module__ = "pirql"


class NotSupportedError(DatabaseError):
    """The statement cannot be answered privately, or not within the limits. Nothing was sent."""

    __module__ = "pirql"


def unconvertible(message: str) -> DataError:
    """Make the error for a result that cannot be given in some form, which can be a secret."""
    error = DataError(message)
    error.after_exchange = True
    return error


def warn(category: type[Warning], messages: Iterable[str]) -> None:
    """Issue each message as a warning about the line that called into the package."""
    for message in messages:
        warnings.warn(message, category, stacklevel=_frames_in_package())


def _frames_in_package() -> int:
    """Count the innermost frames that are the package's own, this function's included."""
    count = 0
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pirql."):
        count += 1
        frame = frame.f_back
    return count
