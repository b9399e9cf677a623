import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from navops.store.json_text import from_json, to_json

TEXTS = st.text(st.characters(exclude_categories=())) | st.sampled_from(["NaN", "\udcff", "-Infinity"])
LEAVES = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False, allow_infinity=False) | TEXTS


@given(st.recursive(LEAVES, lambda inner: st.lists(inner) | st.dictionaries(TEXTS, inner)))
def test_against_pythons_own(value):
    wanted = repr(json.loads(theirs := json.dumps(value)))
    assert repr(json.loads(to_json(value))) == repr(from_json(theirs)) == wanted and to_json(value).isascii()


def test_numpy_scalars_are_plain_numbers():
    row = {1: (np.int64(2**62 + 1), np.float64(0.1), np.float32(0.5), np.True_, np.str_("a"))}
    assert to_json(row) == f'{{"1":[{2**62 + 1},0.1,0.5,true,"a"]}}'


@pytest.mark.parametrize("number", [float("nan"), np.float64("inf"), np.float32("-inf")])
def test_a_number_that_is_not_finite_is_refused(number):
    with pytest.raises(ValueError):
        to_json({"a": [number]})
