"""The example: yearly medical spending in the RAND Health Insurance Experiment."""

from importlib.resources import files

import pandas as pd

FORMULA = "lnmeddol ~ xage + female + disea + (1 | zper)"


def load_example() -> pd.DataFrame:
    """20,190 person-years from the RAND Health Insurance Experiment (public domain).

    - `lnmeddol`: the log of the year's medical spending in dollars; missing if there was none
    - `xage`: age in years
    - `female`: 1 or 0
    - `disea`: an index of chronic diseases
    - `zper`: the person

    Collected by the RAND Corporation; this is the extract of Cameron and Trivedi (2005),
    *Microeconometrics*, as statsmodels distributes it.
    """
    with (files("lmm_moments") / "data" / "randhie.csv.gz").open("rb") as file:
        return pd.read_csv(file, compression="gzip")
