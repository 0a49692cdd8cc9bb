"""Each stage on its own, for a vortex at (1.3, 1.6) that drifts along x."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from flows import vortex_flow

import cohsets as cs
from cohsets._analysis.searching.findings import packed, unpacked
from cohsets._geometry.sampling import Sampling
from cohsets._sets import constants
from cohsets._sets.certify import Certifier
from cohsets._sets.criteria import Criteria
from cohsets._sets.deformation import whole_stretch
from cohsets._sets.propose import Proposal, low_stretch_balls
from cohsets._sets.resolve import Resolver
from cohsets._sets.select import select
from cohsets._sets.stepping import FlowMaps

FLOW, TIMES = vortex_flow(), np.linspace(0, 10, 5)
MAPS = FlowMaps(FLOW, TIMES, 0.1, "float64", adapt=False)
RESOLVER = Resolver(
    MAPS, 0.06, Sampling.checked(2, 9, "midpoint").offsets, 0.125, "mass", slice(0, 5)
)


@pytest.fixture(scope="module")
def candidate():
    (found,) = RESOLVER.resolved([Proposal.ball([1.3, 1.6], 0.7)])
    return found


def test_the_vortex_is_among_a_few_proposals():
    nodes = 0.05 * np.indices((70, 60)).reshape(2, -1)
    peaks, radii = low_stretch_balls(
        FLOW.domain, MAPS.at(0.1)(nodes), (70, 60), np.ones(4200, bool)
    )
    own = np.hypot(*(nodes[:, peaks].T - [1.3, 1.6]).T) < 0.06
    assert radii[own].max() > 6 and len(peaks) < 8


def test_unlike_proposals_settle_on_one_set(candidate):
    proposals = [Proposal.ball(*each) for each in (([1.4, 1.5], 0.25), ([1.1, 1.7], 1.0))]
    for found in (RESOLVER.resolved([proposal])[0] for proposal in proposals):
        assert found.centre(found.best, 4) == pytest.approx([1.8, 1.6], abs=0.02)
        assert found.radius(found.best) == pytest.approx(candidate.radius(candidate.best), rel=0.07)
    assert len(RESOLVER.resolved(proposals)) == 1


@pytest.mark.parametrize(
    "name", ["MARGIN", "SETTLED", "BOXES_PER_RADIUS", "COARSE_BOXES_PER_RADIUS"]
)
@pytest.mark.parametrize("factor", [0.75, 1.25])
def test_a_small_ball_grows_to_the_same_set_when_a_constant_moves(
    candidate, monkeypatch, name, factor
):
    monkeypatch.setattr(constants, name, getattr(constants, name) * factor)
    (found,) = dataclasses.replace(RESOLVER).resolved([Proposal.ball([1.4, 1.5], 0.25)])
    assert found.radius(found.best) == pytest.approx(candidate.radius(candidate.best), rel=0.1)


def test_a_certificate_has_fresh_points_and_a_circle_for_a_core(candidate):
    certificate = Certifier(MAPS, 0, 0, np.zeros(0)).certify(candidate, candidate.best)
    assert certificate.retained[:, candidate.best] == pytest.approx(
        candidate.sets.coherence[:, candidate.best], abs=0.025
    )
    radii = np.hypot(*(certificate.core_ring(0, 4) - [[1.8], [1.6]]))
    assert radii == pytest.approx(candidate.radius(candidate.best), rel=0.06)
    assert certificate.core(0.6 * certificate.core_areas[0, 0]) == 2
    (copy,) = unpacked(packed([candidate]), FLOW.domain)
    assert np.array_equal(copy.candidate.sets.levels, candidate.sets.levels)


def test_selection_drops_a_copy_and_shrinks_a_neighbour(candidate):
    radius = candidate.radius(candidate.best)

    def rival(distance):
        patch = dataclasses.replace(
            candidate.patch, centres=np.add(candidate.patch.centres, [distance, 0])
        )
        sets = candidate.sets._replace(score=0.9 * candidate.sets.score)
        return dataclasses.replace(candidate, patch=patch, sets=sets)

    first, second = select([rival(0.05), rival(1.4 * radius), candidate], Criteria())
    assert (first.index, first.level, second.index) == (2, candidate.best, 1)
    assert 0.5 * radius < candidate.radius(second.level) < 0.95 * radius


def test_each_set_takes_the_longest_step_that_suits_it():
    maps = FlowMaps(FLOW, TIMES, 0.6, "float64", adapt=True)
    fast, calm = maps.steps_for([Proposal.ball([1.3, 1.6], 0.3), Proposal.ball([3, 0.6], 0.3)])
    assert fast < 0.6 < 0.8 < calm


def test_no_set_steps_over_a_brief_event():
    gust = cs.Flow(lambda t, x, y: (10 * np.exp(-(((t - 0.33) / 0.003) ** 2)), 0 * y), [(0, 4)] * 2)
    maps = FlowMaps(gust, np.array([0.0, 1.0]), 0.008, "float64", adapt=True)
    (step,) = maps.steps_for([Proposal.ball([1, 1], 0.1)])
    moved = maps.at(step)(np.ones((2, 1)))[-1, 0, 0] - 1
    assert moved == pytest.approx(0.03 * np.sqrt(np.pi), abs=0.005)


def test_only_a_set_that_passes_near_an_island_takes_steps_too_short_to_jump_it():
    axes, times = [np.arange(400.0), np.arange(200.0)], np.linspace(0, 300, 7)
    u = np.ones((2, 200, 400))
    u[:, 49:52, 211] = np.nan
    flow = cs.gridded_flow([0, 300], axes, [u, 0 * u])
    safe = flow.longest_step(0)
    maps = FlowMaps(flow, times, safe, "float32", adapt=True)
    past, clear = maps.steps_for([Proposal.ball([40, 58], 5), Proposal.ball([40, 150], 5)])
    assert maps.longer(past) <= safe < clear / 3


def test_the_whole_stretch_of_a_linear_map_is_its_norm():
    places, matrix = np.random.default_rng(0).normal(size=(2, 50)), np.array([[1, 3], [0.2, 1.6]])
    means = np.array([places, matrix @ places + 7, places])
    stretch = whole_stretch((np.arange(50) // 25).astype(np.uint8), np.arange(50), means, 2)
    assert stretch == pytest.approx(np.linalg.norm(matrix) / np.sqrt(2))


def test_rounding_never_hides_a_miss():
    missed = Criteria().missed(np.array([0.79996, 0.9, 1.234]))
    assert missed == ["coherence 0.79996 < 0.8", "contrast 1.23 < 2.25"]


def test_few_constants_shape_the_answer_and_the_manual_lists_them():
    assert len(constants.table()) <= 20
    page = (Path(__file__).parents[2] / "docs/method.md").read_text(encoding="utf-8")
    assert all(f"| `{name}` | {value:g} |" in page for name, value in constants.table().items())
