class InputError(ValueError):
    """A mistake in what the user gave. The message names the place, the cause and the fix."""
