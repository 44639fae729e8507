"""python -m reproduce [SECTION ...]"""

import warnings

import autologistic as al
from benchmarks import pages
from reproduce import (
    bee,
    dynamics,
    florida,
    gaussian,
    huffer_wu,
    hughes,
    lim,
    miasojedow,
    new_places,
    records,
    strong_dependence,
)

warnings.simplefilter("ignore", al.AutologisticWarning)
pages.run(
    {
        "huffer-wu": huffer_wu.tables,
        "florida": florida.trees,
        "hughes-coverage": hughes.coverage,
        "hughes-logistic": hughes.against_logistic,
        "miasojedow": miasojedow.tables,
        "bee": bee.table_3,
        "wheat": bee.wheat,
        "lim-windows": lim.tables_1_and_2,
        "lim-fixed": lim.table_3,
        "kansas": lim.kansas,
        "gaussian": gaussian.windows,
        "records": records.trees,
        "new-places": new_places.simulation,
        "wren": records.wren,
        "strong-dependence": strong_dependence.coverage,
        "dynamic-coverage": dynamics.coverage,
        "hindcasts": dynamics.hindcasts,
    },
    "reproduction.md",
)
