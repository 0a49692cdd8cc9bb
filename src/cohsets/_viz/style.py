"""Colours and small conventions that the pictures and the page share."""

# Okabe and Ito's and Paul Tol's colours, which stay apart under the common colour blindnesses.
PALETTE = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#AA4499",
    "#E69F00",
    "#332288",
    "#56B4E9",
    "#882255",
    "#999933",
    "#CC6677",
)
INK = "#222222"
MUTED = "#666666"
FAINT = "#D9D9D9"
LAND = "#E3D9C3"
COAST = "#7D6E4C"
CROWD = 20  # more sets than this get thinner lines, larger maps and no first outlines
NO_DATA = "#B4B4B4"
MISS = "#7A4B00"
# Blue and red for cyclones and anticyclones is the custom of eddy atlases.
SENSES = {
    "cyclonic": PALETTE[0],
    "anticyclonic": PALETTE[1],
    "anticlockwise": PALETTE[0],
    "clockwise": PALETTE[1],
    "": MUTED,
}
CENSUS = 200  # from this many sets on, they are coloured by their sense and shown as a census
NOTHING_FOUND = "No coherent set found"


def colour(number: int) -> str:
    """The colour of a set."""
    return PALETTE[(number - 1) % len(PALETTE)]


def land_name(migrated: bool) -> str:
    """The first result format did not tell land from other missing data."""
    return "land or no data" if migrated else "land"


def miss_name(index: int) -> str:
    """Near misses go by letters (a to z, then aa), so that none is taken for a set."""
    return (miss_name(index // 26 - 1) if index >= 26 else "") + chr(ord("a") + index % 26)


def beside(least: float | None, decimals: int, value: float) -> str:
    """A figure, with more decimals if rounding would carry it across the least that passes."""
    texts = (f"{value:.{more}f}" for more in range(decimals, 18))
    fair = (text for text in texts if least is None or (float(text) < least) == (value < least))
    return next(fair, repr(float(value)))


def degrees(value: float, name: str) -> str:
    """A longitude ("lon") or latitude ("lat") such as 20°W."""
    if name == "lon":
        value = (value + 180) % 360 - 180
    value = round(value, 6)
    sides = "EW" if name == "lon" else "NS"
    return f"{abs(value):g}°" + ("" if abs(value) in (0, 180) else sides[int(value < 0)])


def counted(count: int, noun: str) -> str:
    """Such as "1 set" and "2 sets"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def shortened(text: str, limit: int) -> str:
    """One line of at most `limit` characters."""
    text = " ".join(text.split())
    return text if len(text) <= limit else text[: limit - 1] + "…"
