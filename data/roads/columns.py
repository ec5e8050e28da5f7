"""The columns of a road layer, under the names that their publishers give them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace

import geopandas as gpd
import pandas as pd

from spanwise.data.chainage import ROUTE_COLUMNS
from spanwise.data.problems import Findings
from spanwise.data.table.cells import Table
from spanwise.data.table.header import Names
from spanwise.data.table.values import spellings, word_key


def _names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


ROAD_COLUMNS: dict[str, tuple[str, ...]] = {
    "id": _names("road_id uniqueid edge_id link_id osm_id linearid tlid physicalid segment_id"),
    "name": _names(
        "road road_name fullname full_street_name full_stree street_name street st_name "
        "linear_name_full rd_name names.primary"
    ),
    "ref": _names("route route_number route_no rte_num road_number"),
    "highway": _names(
        "road_class fclass class mtfcc cfcc link_type_name facility_type link_type factype ftype "
        "f_system functional_class func_class funcl fun_class function road_function "
        "classification rd_class st_class street_class feature_code_desc rw_type road_type "
        "rd_type feature_type type"
    ),
    "speed_kmh": _names(
        "speed_kph free_speed free_flow_speed ff_speed ffs v0prt maxspeed speed speed_limit "
        "posted_speed"
    ),
    "speed_mph": (),
    "oneway": _names(
        "oneway_dir oneway_dir_code trafdir traffic_direction traffic_dir dir_travel travel_dir "
        "travel_direction direction_of_travel directionality traffic_flow flow_dir two_way "
        "dir direction"
    ),
    "lanes": _names("num_lanes number_of_lanes through_lanes nlanes no_lanes"),
    "capacity_vph": _names("capacity capprt"),
    "access": _names("road_access access_type"),
    "modes": _names("allowed_uses tsysset"),
    "status": _names("road_status lifecycle lifecycle_status"),
    "bridge": ("is_bridge",),
    "tunnel": ("is_tunnel",),
    "layer": ("z_level",),
    "from_level": _names("f_zlev f_zlevel f_elev from_elev from_zlev frm_lvl_co nodelevelf"),
    "to_level": _names("t_zlev t_zlevel t_elev to_elev to_zlev to_lvl_co nodelevelt"),
    "from_node": _names("start_nid from_node_id fromnodeno inode a_node fnode from_id u a"),
    "to_node": _names("end_nid to_node_id tonodeno jnode b_node tnode to_id v b"),
    "length_m": _names("length distance dist miles"),
    "time_min": _names(
        "free_flow_time ff_time fftt vdf_fftt fft t0prt travel_time time minutes travel_time_min "
        "travel_time_s time_s seconds"
    ),
    "wkt": ("geometry", "geom"),
    **ROUTE_COLUMNS,
}
OTHER_NAMES = _names(
    "alt_name official_name name:en name:zh int_ref nat_ref old_ref alias alias_name name2 "
    "alt_name1 alt_name2 other_names"
)
_OSM_ONLY = ("osm_id", "full_id", "other_tags", "junction", "waterway", "railway")
_OSM_CLASSES = ("residential", "unclassified", "motorway_link", "service", "footway")
_PART = 10**9


@dataclass(frozen=True)
class Lines(Table):
    """A road layer, in which a row of the file may have become several parts or directions."""

    @classmethod
    def of(cls, table: Table) -> "Lines":
        return cls(**{field.name: getattr(table, field.name) for field in fields(Table)})

    @property
    def rows(self) -> pd.Index:
        """The file's row for each of ours."""
        return self.cells.index % _PART

    def place(self, row: int, column: str) -> tuple[int, str]:
        return super().place(row % _PART, column)

    def only(self, rows: pd.Series) -> "Lines":
        return Lines.of(self.keep(rows))

    def repeated(self, rows: Iterable[int]) -> "Lines":
        """Return these rows, each as often as it is named."""
        index = pd.Index(rows)
        in_file = pd.Series(index % _PART)
        parts = pd.Index(in_file + _PART * in_file.groupby(in_file).cumcount())
        geometry = None if self.geometry is None else self.geometry.loc[index].set_axis(parts)
        return replace(self, cells=self.cells.loc[index].set_axis(parts), geometry=geometry)

    def drawn_as(self, shapes: object) -> "Lines":
        crs = None if self.geometry is None else self.geometry.crs
        return replace(self, geometry=gpd.GeoSeries(shapes, index=self.cells.index, crs=crs))

    def titled(self, *names: str) -> list[str]:
        """Return the file's columns that have one of these names, in the order of the names."""
        titles = {word_key(title): title for title in self.cells.columns}
        return [titles[key] for key in dict.fromkeys(map(word_key, names)) if key in titles]

    def named_like(self, like: str) -> list[str]:
        """Return the unread columns whose names, without case or punctuation, fit a pattern."""
        unread = (title for title in self.cells.columns if title not in self.theirs.values())
        return [title for title in unread if re.search(like, word_key(title))]

    def tag(self, name: str) -> pd.Series:
        """Return a column by the file's own name for it; empty if there is none."""
        found = self.titled(name)
        return self.cells[found[0]] if found else pd.Series("", self.cells.index, dtype=object)

    def all_for(self, ours: str, mapped: Mapping[str, str]) -> list[str]:
        """Return every column that may be one of ours, or the one that the study names."""
        chosen = [self.theirs[ours]] if ours in self else []
        others = () if ours in mapped else spellings(ours, ROAD_COLUMNS[ours])
        return list(dict.fromkeys([*chosen, *self.titled(*others)]))

    def with_columns(self, columns: Mapping[str, object], mapped: Mapping[str, str]) -> "Lines":
        """Add or replace columns, and take them for ours where they have the likelier name."""
        cells = self.cells.assign(
            **{name: pd.Series(v, self.cells.index, dtype=object) for name, v in columns.items()}
        )
        names = Names({o: a for o, a in ROAD_COLUMNS.items() if o not in mapped}, {})
        found, units = names.find(list(cells.columns), self.file, Findings())
        found = {ours: name for ours, name in found.items() if name in columns}
        return replace(self, cells=cells, theirs=self.theirs | found, units=units | self.units)

    @property
    def is_osm(self) -> bool:
        """Whether it holds OpenStreetMap's tags, which then mean what they mean there."""
        classes = word_key(self.theirs.get("highway", ""))
        if classes not in ("highway", "fclass"):
            return classes == "type" and bool(self.titled("osm_id")) and not self.is_model
        return bool(
            self.titled(*_OSM_ONLY)
            or self.text("id").head(1).str.startswith("way/").any()
            or (self.titled("maxspeed") and self.text("highway").isin(_OSM_CLASSES).any())
        )

    @property
    def is_model(self) -> bool:
        """Whether its rows are links between nodes. A GIS numbers any centreline's ends too."""
        start = word_key(self.theirs.get("from_node", "fnode"))
        return "to_node" in self and start not in ("fnode", "fromid")


_HSTORE = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')


def with_other_tags(table: Lines, wanted: Iterable[str], mapped: Mapping[str, str]) -> Lines:
    """Give a column to each tag that GDAL packs into ``other_tags`` or ``all_tags``."""
    packed = table.titled("other_tags", "all_tags")
    if not packed:
        return table
    tags = [dict(_HSTORE.findall(text)) for text in table.cells[packed[0]]]
    present = set().union(*tags)
    columns = {
        key: [
            own or re.sub(r"\\(.)", r"\1", row.get(key, ""))
            for own, row in zip(table.tag(key), tags, strict=True)
        ]
        for key in wanted
        if key in present
    }
    return table.with_columns(columns, mapped)
