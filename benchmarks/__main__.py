"""python -m benchmarks [SECTION ...]"""

import warnings

import autologistic as al
from benchmarks import dynamics, large, new_places, pages, ranges, skill, smooths, speed, waiting

warnings.simplefilter("ignore", al.AutologisticWarning)
pages.run(
    {
        "targets": speed.targets,
        "waiting": waiting.everyday_work,
        "waiting-dogwood": waiting.dogwood,
        "ranges": ranges.default_fits,
        "skill": skill.against_a_forest,
        "demo": skill.demo,
        "trend": smooths.dependence_beside_a_trend,
        "samples": speed.effective_samples,
        "compiling": speed.compile_time,
        "rasters": large.rasters,
        "polygons": large.polygons,
        "gaussian": large.gaussian,
        "plots": new_places.plots_to_rasters,
        "dogwood": large.dogwood,
        "dynamics": dynamics.growth,
        "colext": dynamics.against_colext,
    },
    "performance.md",
)
