"""Parting organic from inorganic nitrate by the ratio NO2+/NO+ (Farmer 2010, second-hand).

With R = NO2+/NO+, the organic share of NO+ + NO2+ is (R − R_an)(1 + R_on) / ((R_on − R_an)(1 + R)), where R_an is
the ratio of ammonium nitrate and R_on that of organic nitrates. Nitrite and mineral nitrates give a low R too, and
read as organic.
"""


def organic_nitrate_weights(ammonium_nitrate_ratio: float, organic_ratio: float) -> dict[str, float]:
    """Give what a unit of NO+ and of NO2+ each add to the organic part of NO+ + NO2+, from R_an and R_on.

    The part is linear in the two ions, so it can be averaged, and needs no R where there is too little nitrate for
    one. The weight of NO2+ is negative. Negative parts are kept: clipping would bias every average.
    """
    per_missing_no2 = (1 + organic_ratio) / (ammonium_nitrate_ratio - organic_ratio)
    return {"NO": ammonium_nitrate_ratio * per_missing_no2, "NO2": -per_missing_no2}
