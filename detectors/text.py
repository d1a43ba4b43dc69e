"""Other people's text, made safe to show."""


def printable(shown: object) -> str:
    """Text with nothing in it that a terminal would act on.

    >>> printable("a\\x1b[2Jb")
    'a\\\\x1b[2Jb'
    """
    if (text := str(shown)).isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
