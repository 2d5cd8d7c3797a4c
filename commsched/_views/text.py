"""Names and numbers as they are shown. Importing this loads nothing heavy."""


def printable(text: str) -> str:
    """Text with control characters spelled out, so that a job's name cannot steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def figure(value: float) -> str:
    return f"{value:,}" if isinstance(value, int) else f"{value:,.10g}"


def gap_text(gap: float, digits: int = 2) -> str:
    """A lower bound of 0 gives an infinite gap."""
    return f"{gap:.{digits}%}" if gap < float("inf") else "unknown"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def shortened(name: str, letters: int) -> str:
    """Its middle goes, since names tend to differ at their ends."""
    if len(name) <= letters:
        return name
    return name[: (letters - 1) // 2] + "…" + name[-(letters // 2) :]
