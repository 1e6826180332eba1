import warnings

import matplotlib as mpl
import numpy as np
import pytest

from optimal_pairs.runners.output.folder import png_bytes
from optimal_pairs.runners.report.static import drawable


@pytest.mark.parametrize(
    "name", ["plain", "idle", "ruined", "intraday_z_score", "one_bar", "sweep", "idle_sweep", "one_trial", "study"]
)
def test_a_figure_draws_with_no_warning_and_no_global_change(result_of, name):
    result, before = result_of(name), mpl.rcParams.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        figure = result.plot()
        assert png_bytes(figure).startswith(b"\x89PNG")
    assert figure.canvas.manager is None
    assert dict.items(mpl.rcParams) == dict.items(before)


def test_the_lines_are_the_results_own_figures(result_of):
    result = result_of("plain")
    equity, drawdown, _, weights = result.plot().axes
    *lines, adaptive = equity.lines
    assert list(adaptive.get_ydata()) == list(result.baseline("adaptive").values)
    for line, column in zip(lines, ["strategy", "buy_and_hold", "z_score"], strict=True):
        np.testing.assert_array_equal(line.get_ydata(), result.equity[column])
    for line, column in zip(weights.lines, ["weight1", "weight2"], strict=True):
        np.testing.assert_array_equal(line.get_ydata(), result.equity[column])
    assert -drawdown.lines[0].get_ydata().min() == pytest.approx(result.summary()["strategy"]["max_drawdown"])


def test_a_ruined_account_is_marked_on_a_linear_axis(result_of):
    equity = result_of("ruined").plot().axes[0]
    assert equity.get_yscale() == "linear"
    assert "Ruin" in [text.get_text() for text in equity.get_legend().get_texts()]


def test_names_are_not_read_as_mathematics():
    assert drawable("US$ and HK$") == r"US\$ and HK\$"
    assert drawable("Nestlé 茅\x1b") == r"Nestlé \u8305\x1b"
