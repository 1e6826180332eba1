import pytest

from optimal_pairs.feeds import PairsError
from optimal_pairs.runners import screen, study, sweep


@pytest.mark.parametrize("run", [screen, study, sweep])
def test_a_dict_in_place_of_settings_is_refused_with_the_cure(universe, run):
    with pytest.raises(PairsError, match="give a Settings"):
        run(universe[["A", "B"]], settings={"gamma": -2})
