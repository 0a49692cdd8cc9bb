import numpy as np
import pytest

import cohsets as cs


def test_seba_unmixes_rotated_indicators():
    indicators = np.repeat(np.eye(4), [30, 20, 10, 40], axis=0)[:, :3]
    features = cs.seba(indicators @ np.random.default_rng(0).normal(size=(3, 3)))
    assert features[:, np.argsort(features.argmax(axis=0))] == pytest.approx(indicators, abs=1e-9)
