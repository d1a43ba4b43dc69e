"""Text for a person: other people's made safe to show, and lengths of time."""


def printable(shown: object) -> str:
    """Text with nothing in it that a terminal would act on.

    >>> printable("a\\x1b[2Jb")
    'a\\\\x1b[2Jb'
    """
    if (text := str(shown)).isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def hours_and_minutes(minutes: float) -> str:
    """
    >>> hours_and_minutes(425.4), hours_and_minutes(12)
    ('7 h 05 min', '12 min')
    """
    hours, rest = divmod(round(minutes), 60)
    return f"{hours} h {rest:02} min" if hours else f"{rest} min"
