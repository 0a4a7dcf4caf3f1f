import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from allocsim.agents._algorithms.equations import next_M, next_S, next_w


@given(arrays(float, (3, 2, 4, 5), elements=st.integers(0, 3)), st.integers(0, 3))
def test_the_equations_serve_one_agent_or_all_at_once(heard, agent):
    def tick(heard):
        (M, S), e = heard[0], heard[1, 0]
        return np.array(
            [next_M(heard[:, 0]), next_S(heard[:, 1], M, e), next_w(S / 3, 0.1, e, M, S)]
        )

    np.testing.assert_array_equal(tick(heard)[:, agent], tick(heard[:, :, agent]))
