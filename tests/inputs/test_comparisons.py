"""A comparison on the left side of a formula."""

import numpy as np
import pandas as pd
import pytest
from smooth_sites import sites

import autologistic as al

FRAME = sites(side=10).assign(count=lambda t: (t.y * (1 + t.col % 3)).where(t.index != 3))


def independent(formula, data=FRAME, **settings):
    return al.Autologistic.from_formula(formula, data, fixed={"eta": 0}, **settings)


@pytest.mark.parametrize("left", ["count > 1", "I(count > 1)", "count >= 2 and count < 9"])
def test_it_is_the_column_that_the_user_would_have_made(left, tmp_path):
    made = FRAME.assign(y=(FRAME["count"] > 1).where(FRAME["count"].notna()))
    fit, expected = independent(f"{left} ~ .").fit(), independent("y ~ x + noise", made).fit()
    assert fit.params.equals(expected.params) and np.isnan(fit.model.y[3])
    loaded = al.load(fit.save(tmp_path / "fit.alfit"))
    assert loaded.model.select(refit=1).best.model.formula.startswith(f"{left} ~")


def test_it_chooses_among_the_finds_of_a_table_of_visits():
    rng = np.random.default_rng(1)
    visits = pd.DataFrame({"site": np.repeat(FRAME.index, 3)})
    visits["birds"] = rng.poisson(2 * FRAME["y"].to_numpy()[visits["site"]])
    visits["pair"] = (visits["birds"] > 1).astype(int)
    data, keywords = FRAME.rename_axis("site"), {"visits": visits, "site": "site"}
    one, other = (independent(f"{y} ~ x", data, **keywords).fit() for y in ("birds > 1", "pair"))
    assert one.params.equals(other.params)
    with pytest.raises(al.InputError, match="holds for a count of 0"):
        independent("birds < 1 ~ x", data, **keywords)


@pytest.mark.parametrize(
    ("formula", "complaint"), [("log(count) ~ x", "or a comparison"), ("x > 0.5 ~ x", "both sides")]
)
def test_other_left_sides_are_refused(formula, complaint):
    with pytest.raises(al.InputError, match=complaint):
        independent(formula)
