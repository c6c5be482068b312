"""Why a well-formed request is turned down. Bad input is an `InputError`, as everywhere."""


class Refusal(Exception):
    """Its message is for the client. As it stands: not possible in the drill's present state."""

    status = 409


class Unauthorized(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class TooLarge(Refusal):
    status = 413


class TooMany(Refusal):
    status = 429


class EngineFailed(Refusal):
    status = 500


class Stopping(Refusal):
    status = 503


class NotStored(Refusal):
    status = 507


def not_stored(error: OSError) -> NotStored:
    return NotStored(f"the data folder cannot be written ({error.strerror or 'unknown cause'})")
