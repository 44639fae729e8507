"""The bundled example."""

from pathlib import Path

import autologistic as al

DEMO_OPENING = (
    "Year-round habitat of white-tailed deer in 3,081 US counties, now and in 2070-2099.\n"
)
_CAVEATS = (
    "This example shows the tools, and is no evidence about deer. The habitat is itself modelled "
    "(USGS Gap Analysis Project), the climate is coarse (a Met Office model's temperature, and "
    "NOAA's rain for one year), and the scenarios change temperature only."
)


def demo_analysis(out: Path) -> "al.Analysis":
    return al.Analysis(
        data=str(al.datasets.path("robin.gpkg")),
        reading={"id": "fips"},
        formula="deer ~ s(temp) + s(log(rain)) + s(east, north, k=45)",
        model={"variant": "symmetric"},
        scenarios=(
            al.Scenario("E1 2070-2099, strong mitigation", temp="temp + warming_e1"),
            al.Scenario("A1B 2070-2099, medium-high emissions", temp="temp + warming_a1b"),
        ),
        seed=1,
        title="Year-round habitat of white-tailed deer",
        notes=(_CAVEATS,),
        out=out,
    )
