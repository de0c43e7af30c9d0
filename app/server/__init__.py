"""The scheduler. Only `launch` may be imported without the server extra."""
