import pandas as pd
import pytest
import stored_outputs

from dvpp.scenario.layers import built_in_names


def test_every_built_in_case_is_stored():
    assert set(built_in_names()) <= set(stored_outputs.CASES)


@pytest.mark.parametrize("case", stored_outputs.CASES)
def test_no_number_has_moved(case):
    frame, metrics = stored_outputs.load(case)
    with stored_outputs.stored_controllers():
        result = stored_outputs.run(case)
    pd.testing.assert_frame_equal(result.timeseries.reset_index(), frame, rtol=0, atol=1e-9)
    pd.testing.assert_series_equal(result.metrics, metrics, rtol=0, atol=1e-9)
