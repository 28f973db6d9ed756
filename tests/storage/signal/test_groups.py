"""Groups stay a partition of the samples, and sums over a group agree with plain loops."""

import numpy as np
import pytest

from decomp.storage.signal.groups import Groups, pack, unpack
from decomp.storage.signal.ranking import Ranking, Signal
from decomp.storage.signal.replay import Flows, replay


def rough(seed):
    """Four intervals of noise, with ties, zeros and both extremes, cut in time and into bands."""
    rng = np.random.default_rng(seed)
    signal = np.clip(rng.normal(0, 0.7, (4, 30)), -1, 1)
    signal[1], signal[2] = signal[1].round(1), abs(signal[2])
    groups = Groups.by_sign([signal])
    edges = groups.inherited(groups.edges, np.unique(rng.integers(0, signal.size, 5)))
    bands = pack(rng.choice(unpack(edges)[0], 2 * (seed % 2)), rng.uniform(-1, 1, 2 * (seed % 2)))
    return rng, signal, Ranking(Signal(signal), np.union1d(edges, bands))


def members(signal, groups):
    """For each group, where its samples are."""
    firsts = groups.segments[0]
    time = firsts[np.searchsorted(firsts, np.arange(signal.size), side="right") - 1]
    labels = np.searchsorted(groups.edges, pack(time, signal.ravel()), side="right") - 1
    return [(labels == k).reshape(signal.shape) for k in range(len(groups))]


def delivered(signal, ranking, short, excess):
    zeros, ones = np.zeros(len(signal)), np.ones(len(short))
    flows = Flows([(1 + zeros, zeros, zeros)], ones, np.array(short), np.array(excess), 0 * ones)
    return replay(flows, ranking, np.arange(len(signal)))[0]


def test_zero_counts_as_up_and_an_empty_group_is_left_out():
    groups = Groups.by_sign([np.array([[-1, 0, 0.5, -0.5]]), np.array([[0.2, 0.4, 1, 0]])])
    assert groups.interval.tolist() == [0, 0, 1]
    assert groups.up.tolist() == [False, True, True]
    assert groups.counts.tolist() == [2, 2, 4]
    assert groups.means == pytest.approx([-0.75, 0.25, 0.4])


@pytest.mark.parametrize("seed", range(20))
def test_splitting_keeps_a_partition(seed):
    _, signal, ranking = rough(seed)
    groups = ranking.groups
    assert groups.counts.sum() == signal.size
    for k, own in enumerate(members(signal, groups)):
        assert own.sum() == groups.counts[k] > 0
        assert signal[own].mean() == pytest.approx(groups.means[k])
        assert set(signal[own] >= 0) == {groups.up[k]}
        assert set(np.nonzero(own)[0]) == {groups.interval[k]}


@pytest.mark.parametrize("seed", range(20))
def test_chords_lie_below_the_true_mean_and_their_errors_above(seed):
    rng, signal, ranking = rough(seed)
    groups = ranking.groups
    chords = ranking.chords(pack(rng.choice(groups.segments[0], 9), rng.uniform(-1, 1, 9)))
    for level in np.linspace(-0.1, 1.1, 25):
        true = np.array(
            [np.minimum(level, abs(signal[own])).mean() for own in members(signal, groups)]
        )
        assert ranking.mean_up_to(2 * level, 2.0) == pytest.approx(2 * true, abs=1e-12)
        lines = chords.slope * level + chords.height
        lowest = np.minimum(level, abs(groups.means))
        np.minimum.at(lowest, chords.group, lines)
        assert (lowest <= true + 1e-12).all()
        assert (lines + chords.error >= true[chords.group] - 1e-12).all()


@pytest.mark.parametrize("seed", range(5))
def test_chords_at_every_sample_are_exact(seed):
    _, _, ranking = rough(seed)
    each = np.arange(len(ranking.groups))[:, None]
    assert ranking.chords(ranking.breakpoints(each, np.arange(30)).ravel()).error.max() <= 1e-12


def test_a_shortfall_cuts_the_top_and_an_excess_fills_the_bottom():
    signal = np.array([[0.9, 0.1, 0.5], [0.9, 0.1, 0.5], [-0.9, -0.1, -0.5], [0.9, 0.1, 0.5]])
    ranking = Ranking(Signal(signal), Groups.by_sign([signal]).edges)
    response = delivered(signal, ranking, [0.2, 0, 0.2, 0.1], [0, 0.2, 0, 0.1])
    expected = [[0.4, 0.1, 0.4], [0.9, 0.6, 0.6], [-0.4, -0.1, -0.4], [0.6, 0.4, 0.5]]
    assert response == pytest.approx(np.array(expected))


@pytest.mark.parametrize("seed", range(20))
def test_a_replay_keeps_each_total_and_misses_no_more_than_it_must(seed):
    rng, signal, ranking = rough(seed)
    groups = ranking.groups
    beyond = np.clip(rng.uniform(-0.2, 1.2, len(groups)), 0, 1) - abs(groups.means)
    response = delivered(signal, ranking, np.maximum(-beyond, 0), np.maximum(beyond, 0))
    for k, own in enumerate(members(signal, groups)):
        assert abs(response[own]).mean() == pytest.approx(
            abs(groups.means[k]) + beyond[k], abs=1e-12
        )
        assert abs(response - signal)[own].mean() == pytest.approx(abs(beyond[k]), abs=1e-12)
        assert abs(groups.sign[k] * response[own] - 0.5).max() <= 0.5 + 1e-12


def test_a_replay_is_as_exact_for_a_faint_signal():
    """The score is a ratio, so it is no more forgiving of an interval that is nearly zero."""
    signal = np.random.default_rng(0).uniform(0, 1, (24, 8))
    signal[-1] *= 1e-14
    ranking = Ranking(Signal(signal), Groups.by_sign([signal]).edges)
    response = delivered(signal, ranking, 0.2 * ranking.groups.means, np.zeros(24))
    assert response.mean(axis=1) / signal.mean(axis=1) == pytest.approx(0.8)
