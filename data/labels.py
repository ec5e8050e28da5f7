"""What people call each of our columns, for forms that would otherwise show its key."""

import re

from spanwise.data.messages import Message, term

_LABELS = {
    "id": Message("Id"),
    "name": Message("Name"),
    "lon": Message("Longitude, or x"),
    "lat": Message("Latitude, or y"),
    "wkt": Message("Geometry as WKT"),
    "district": Message("District"),
    "owner": Message("Owner"),
    "route": Message("Route number"),
    "chainage": Message("Chainage or postmile"),
    "road": Message("Road carried"),
    "crosses": Message("What it crosses"),
    "road_ids": Message("Ids of the roads carried"),
    "road_class": Message("Road class"),
    "carries": Message("What it carries"),
    "direction": Message("Direction of travel"),
    "oneway": Message("One way"),
    "over_road": Message("Over a road"),
    "year_built": Message("Year built"),
    "year_reconstructed": Message("Year reconstructed"),
    "inspection_year": Message("Year of the last inspection"),
    "retrofit_in_place": Message("Retrofit in place"),
    "spans": Message("Number of spans"),
    "span_layout_m": Message("Layout of spans"),
    "max_span_m": Message("Longest span, m"),
    "length_m": Message("Length, m"),
    "width_m": Message("Width, m"),
    "deck_area_m2": Message("Deck area, m²"),
    "skew_deg": Message("Skew, degrees"),
    "material": Message("Material"),
    "continuous": Message("Continuous"),
    "form": Message("Structural form"),
    "nbi_43": Message("NBI type of the main spans"),
    "nbi_44": Message("NBI type of the approach spans"),
    "california": Message("In California"),
    "lanes_carried": Message("Lanes carried"),
    "bearing_type": Message("Bearing type"),
    "girder_type": Message("Girder material"),
    "girder_reset": Message("Provision for jacking back"),
    "pile_cap": Message("Pile cap"),
    "pier_in_water": Message("Pier in water"),
    "abutment_by_water": Message("Abutment by water"),
    "cover_mm": Message("Concrete cover, mm"),
    "bar_mm": Message("Bar diameter, mm"),
    "exposure": Message("Exposure to chloride"),
    "curve_set": Message("Set of fragility curves"),
    "site_class": Message("Site class"),
    "vs30_m_s": Message("Vs30, m/s"),
    "liquefaction": Message("Liquefaction susceptibility"),
    "category": Message("Seismic design category"),
    "design_code": Message("Seismic design code"),
    "design_intensity": Message("Design intensity"),
    "replacement_cost": Message("Replacement cost"),
    "adt": Message("Vehicles a day"),
    "truck_share": Message("Share of trucks"),
    "register_detour_km": Message("Detour in the register, km"),
    "target_grade": Message("Target grade"),
    "priority_tier": Message("Priority tier"),
    "lifeline": Message("On a lifeline"),
    "compulsory": Message("Must be retrofitted"),
    "option": Message("Retrofit"),
    "year": Message("Year"),
    "from_area_m2": Message("From a deck area of (m²)"),
    "fixed_cost": Message("Fixed sum"),
    "area_price": Message("Price per square metre"),
    "span_price": Message("Price per span"),
    "pier_price": Message("Price per pier"),
    "contingency_share": Message("Contingency"),
    "price_year": Message("Year of the prices"),
    "measure": Message("Catalogue measure"),
    "cost": Message("Cost"),
    "benefit": Message("Benefit"),
    "ref": Message("Route number"),
    "route_id": Message("Route of its chainages"),
    "from_chainage": Message("Chainage at its start"),
    "to_chainage": Message("Chainage at its end"),
    "highway": Message("Road class"),
    "speed_kmh": Message("Speed"),
    "speed_mph": Message("Speed, mph"),
    "time_min": Message("Travel time, minutes"),
    "lanes": Message("Lanes"),
    "capacity_vph": Message("Capacity, vehicles an hour"),
    "access": Message("Who may use it"),
    "modes": Message("Modes allowed"),
    "status": Message("Status"),
    "bridge": Message("On a bridge"),
    "tunnel": Message("In a tunnel"),
    "layer": Message("Level"),
    "from_level": Message("Level at its start"),
    "to_level": Message("Level at its end"),
    "from_node": Message("Node at its start"),
    "to_node": Message("Node at its end"),
    "fault": Message("Name of the fault"),
    "section": Message("Number of the section"),
    "slip_mm_yr": Message("Slip rate, mm a year"),
    "aseismic": Message("Share of slip that is creep"),
    "magnitude": Message("Magnitude"),
    "annual_rate": Message("Earthquakes a year"),
    "mechanism": Message("Mechanism"),
    "rake": Message("Rake, degrees"),
    "dip": Message("Dip, degrees"),
    "dip_direction": Message("Direction of dip"),
    "upper_km": Message("Upper edge, km deep"),
    "lower_km": Message("Lower edge, km deep"),
    "population": Message("Population"),
    "kind": Message("Kind"),
    "origin": Message("From zone"),
    "destination": Message("To zone"),
    "trips": Message("Trips a day"),
}


def column_label(key: str) -> str:
    """Return the label of a column of a register, or of roads, zones, trips or options.

    Parameters
    ----------
    key : str
        Our name for the column, as ``columns`` in a study has it.

    Returns
    -------
    Message
        The label, which translates. A key that has none comes back as it is.

    Examples
    --------
    >>> column_label("adt"), column_label("e1_shear_key_ds")
    ('Vehicles a day', 'Damage state at E1: shear key')
    """
    found = re.fullmatch(r"(?:(e[12])_)?(\w+)_(ds|counts|factor|g)", key)
    if key in _LABELS or not found:
        return _LABELS.get(key, key)
    level, part = (found[1] or "e2").upper(), term(found[2].replace("_", " "))
    period_s = "0.3" if part == "sa03" else "1.0"
    return {
        "ds": Message("Damage state at {level}: {part}", level=level, part=part),
        "counts": Message("Units in each state: {part}", part=part),
        "factor": Message("Factor on the medians: {part}", part=part),
        "g": Message("Sa({period_s} s) at {level}, g", period_s=period_s, level=level),
    }[found[3]]
