"""Every error and warning that barymot raises on purpose."""


class InputError(ValueError):
    """An input or option cannot be used. The message names it, the cause and the mend."""


class TooLargeError(InputError):
    """An input would need more memory than there is, or passes a documented limit."""


class VerificationError(ValueError):
    """A result does not keep its promises for the given inputs."""


class ConvergenceWarning(UserWarning):
    """A solve stopped short of its tolerance. The result is feasible and its gap is true."""
