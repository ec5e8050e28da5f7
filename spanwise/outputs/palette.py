"""The colours and the ranking of roads, from ``configs/palette.toml``."""

from spanwise.configs import load

_PALETTE = load("palette")
COLOURS: dict[str, str] = _PALETTE["colours"]
ROAD_RANKS: dict[str, int] = _PALETTE["road_ranks"]
MAJOR_ROADS = tuple(name for name, rank in ROAD_RANKS.items() if rank == 2)
SERIES_COLOURS: tuple[str, ...] = tuple(_PALETTE["plots"]["series"])
COMPONENT_COLOURS: dict[str, str] = _PALETTE["plots"]["components"]
PALETTE_CSS = ":root { " + "".join(f"--{name}: {own}; " for name, own in COLOURS.items()) + "}\n"
