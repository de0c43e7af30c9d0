def format_clock(duration_s: float) -> str:
    """
    >>> format_clock(21665)
    '6:01:05'
    """
    minutes, seconds = divmod(round(duration_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
