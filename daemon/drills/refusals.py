"""Why a well-formed request is turned down. Bad input is an `InputError`, as everywhere."""


class Refusal(Exception):
    """Its message is for the client. As it stands: not possible in the drill's present state."""


class Unauthorized(Refusal):
    """No valid token."""


class Forbidden(Refusal):
    """Not for this caller."""


class NotFound(Refusal):
    """No such drill."""


class TooLarge(Refusal):
    """Past a limit of size."""


class TooMany(Refusal):
    """Past a limit of count."""


class EngineFailed(Refusal):
    """The simulation failed, through no fault of the request."""


class Stopping(Refusal):
    """The drill, or the daemon, is closing."""


class NotStored(Refusal):
    """The data folder cannot be written."""


def not_stored(error: OSError) -> NotStored:
    return NotStored(f"the data folder cannot be written ({error.strerror or 'unknown cause'})")
