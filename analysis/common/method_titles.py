"""The names by which readers know the methods."""

_TITLES = {
    "generalised": "Generalised Reynolds number",
    "hallbom_wilson_thomas": "Hallbom (Wilson-Thomas)",
    "hallbom_pseudo_fluid": "Hallbom (pseudo-fluid)",
    "wilson_nomograph": "Wilson's nomograph",
    "equivalent_fluid": "A fluid as dense",
    "cw-power": "Exponential in a power of Cw",
    "cv-power": "Power of Cv",
    "cv-exponential": "Exponential in Cv",
    "volume-ratio": "Volume ratio",
}


def method_title(name: str) -> str:
    """Return the title of a criterion, a turbulent method or a correlation. Most are their authors' names."""
    return _TITLES.get(name) or "-".join(map(str.capitalize, name.replace("-", "_").split("_")))
