import numpy as np
import pytest

from pcgsearch.cgp.input_costs import InputCosts
from pcgsearch.features.costs import column_costs
from pcgsearch.features.frontend import Extractor
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import FrontEnd
from pcgsearch.features.statistics import STATISTICS


def test_every_feature_and_statistic_has_a_cost_of_its_own():
    extractor = Extractor(FrontEnd(features=tuple(FEATURES), statistics=("mean",)), "vector")
    terms = column_costs(extractor, range(len(extractor.columns)))
    own = {c for _, columns, *_ in terms if len(columns) < len(extractor.columns) for c in columns}
    assert own == set(range(len(extractor.columns)))
    rich = Extractor(FrontEnd(statistics=tuple(STATISTICS)), "vector")
    assert all(term[0] > 0 for term in column_costs(rich, range(len(rich.columns))))


def test_columns_share_their_spectrum_channel_and_statistic():
    settings = FrontEnd(features=("mel", "rms"), statistics=("mean", "skew"))
    extractor = Extractor(settings, "vector")
    selected = [0, 1, 2, 16, 17, 18, 32]  # terms must follow a selection's numbering
    names = [extractor.names[column] for column in selected]
    costs = InputCosts(column_costs(extractor, selected), len(selected))

    def cost(*read):
        assert set(read) <= set(names)
        return costs.share(np.isin(names, read))

    one = cost("mel0 mean")
    assert one < cost("mel0 mean", "mel0 skew") < cost("mel0 mean", "mel1 skew") < 1.2 * one
    # Both statistics are then taken of both channels, so the other two columns are free.
    square = ("mel0 mean", "mel1 skew", "mel1 mean", "mel0 skew")
    assert cost(*square[:2]) == pytest.approx(cost(*square))
    assert cost("rms mean") < one
