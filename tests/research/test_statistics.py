import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM
from statsmodels.stats.diagnostic import lilliefors as their_lilliefors
from statsmodels.stats.multitest import multipletests

from drowsymon.research.study_tools.compare import HZ, relative_powers
from drowsymon.research.study_tools.statistics import (
    anova,
    corrected,
    lilliefors,
    permutation_test,
    spectral_f_test,
)

RNG = np.random.default_rng(0)
A, B = RNG.normal(0, 1, 14), RNG.normal(0.7, 1, 14)


def test_anova_agrees_with_scipy():
    found, expected = anova(A, B[:9], paired=False), stats.f_oneway(A, B[:9])
    assert (found.f, found.p) == pytest.approx(tuple(expected))
    assert found.eta_squared == pytest.approx(stats.pearsonr([0] * 14 + [1] * 9, np.r_[A, B[:9]])[0] ** 2)


def test_paired_anova_agrees_with_statsmodels():
    table = pd.DataFrame({"value": np.r_[A, B], "person": [*range(14)] * 2, "condition": [0] * 14 + [1] * 14})
    expected = AnovaRM(table, "value", "person", ["condition"]).fit().anova_table.iloc[0]
    found = anova(A, B, paired=True)
    assert (found.f, found.p) == pytest.approx((expected["F Value"], expected["Pr > F"]))
    assert found.cohen_d == pytest.approx((B - A).mean() / (B - A).std(ddof=1))


@pytest.mark.parametrize("values", [A, np.r_[A, B], np.exp(np.r_[A, B] / 2)])
def test_lilliefors_agrees_with_statsmodels(values):
    assert lilliefors(values) == pytest.approx(their_lilliefors(values)[1], abs=0.02)


def test_the_correction_agrees_with_statsmodels():
    p = RNG.random(40) ** 3
    assert corrected(p) == pytest.approx(multipletests(p, method="fdr_bh")[1])


def test_the_spectral_f_test_has_2m_and_2n_degrees_of_freedom():
    ratio, p = spectral_f_test(np.ones((10, 1)), np.full((15, 1), 2.0))
    assert (ratio[0], p[0]) == pytest.approx((2, 2 * stats.f.sf(2, 30, 20)))


def test_the_permutation_test_agrees_with_scipy():
    t, p = permutation_test(A[:, None], B[:, None], lambda t: np.abs(t[:, 0]), rounds=20_000)
    expected = stats.ttest_ind(A, B, method=stats.PermutationMethod(20_000, rng=np.random.default_rng(0)))
    assert (t[0], p) == (pytest.approx(expected.statistic), pytest.approx(expected.pvalue, abs=0.01))


def test_relative_powers_are_trapezoid_areas():
    density = RNG.random((1, len(HZ)))
    upper = (HZ >= 10) & (HZ <= 12)
    assert relative_powers(density, 10)[0, 4] == pytest.approx(
        np.trapezoid(density[0, upper]) / np.trapezoid(density[0])
    )
