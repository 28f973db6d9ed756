"""Groups stay a partition of the samples, and a group's response can be spread over them."""

import numpy as np
import pytest

from decomp.storage.signal.groups import Groups, Ranking, Signal, pack


def rough_signal(rng):
    """Four intervals of noise, with ties, zeros and both extremes."""
    signal = np.clip(rng.normal(0, 0.7, (4, 30)), -1, 1)
    signal[1], signal[2] = signal[1].round(1), abs(signal[2])
    return signal


def split_at_random(rng, signal, groups):
    bands = pack(rng.choice(groups.segments[0], 4), rng.uniform(-1, 1, 4))
    return groups.split(Signal(signal), bands, np.unique(rng.integers(0, signal.size, 3)))


def labels(signal, groups):
    """The group of each sample, in time."""
    ranking = Ranking(Signal(signal), groups.edges)
    return ranking.in_time(ranking.spread(np.arange(len(groups)))).astype(int)


def test_zero_counts_as_up_and_an_empty_group_is_left_out():
    groups = Groups.by_sign(np.array([[-1, 0, 0.5, -0.5], [0.2, 0.4, 1, 0]]))
    assert groups.interval.tolist() == [0, 0, 1]
    assert groups.up.tolist() == [False, True, True]
    assert groups.counts.tolist() == [2, 2, 4]
    assert groups.means == pytest.approx([-0.75, 0.25, 0.4])


@pytest.mark.parametrize("seed", range(20))
def test_splitting_keeps_a_partition_and_never_merges(seed):
    rng = np.random.default_rng(seed)
    signal = rough_signal(rng)
    groups = Groups.by_sign(signal)
    for _ in range(5):
        before, groups = labels(signal, groups), split_at_random(rng, signal, groups)
        after = labels(signal, groups)
        assert groups.counts.sum() == signal.size
        for k in range(len(groups)):
            members = after == k
            assert members.sum() == groups.counts[k] > 0
            assert signal[members].mean() == pytest.approx(groups.means[k])
            assert set(signal[members] >= 0) == {groups.up[k]}
            assert set(np.nonzero(members)[0]) == {groups.interval[k]}
            assert len(set(before[members])) == 1
        assert (np.diff(groups.segments[1][after.ravel()]) >= 0).all()


def test_flattest_cuts_the_top_or_fills_the_bottom():
    signal = np.array([[0.9, 0.1, 0.5], [0.9, 0.1, 0.5], [-0.9, -0.1, -0.5]])
    ranking = Ranking(Signal(signal), Groups.by_sign(signal).edges)
    response = ranking.in_time(ranking.flattest(np.array([0.3, 0.7, -0.3])))
    expected = [[0.4, 0.1, 0.4], [0.9, 0.6, 0.6], [-0.4, -0.1, -0.4]]
    assert response == pytest.approx(np.array(expected))


@pytest.mark.parametrize("seed", range(20))
def test_flattest_keeps_each_total_and_misses_no_more_than_it_must(seed):
    rng = np.random.default_rng(seed)
    signal = rough_signal(rng)
    groups = split_at_random(rng, signal, Groups.by_sign(signal))
    ranking, sign = Ranking(Signal(signal), groups.edges), np.where(groups.up, 1, -1)
    means = sign * np.clip(rng.uniform(-0.2, 1.2, len(groups)), 0, 1)
    response = ranking.flattest(means)
    assert ranking.mean(response) == pytest.approx(means, abs=1e-12)
    missed = ranking.mean(abs(response - ranking.values))
    assert missed == pytest.approx(abs(means - groups.means), abs=1e-12)
    assert abs(ranking.spread(sign) * response - 0.5).max() <= 0.5 + 1e-12


def test_flattest_is_as_exact_for_a_faint_signal():
    """The score is a ratio, so it is no more forgiving of an interval that is nearly zero."""
    signal = np.random.default_rng(0).uniform(0, 1, (24, 8))
    signal[-1] *= 1e-14
    ranking = Ranking(Signal(signal), Groups.by_sign(signal).edges)
    means = 0.8 * ranking.groups.means
    assert ranking.mean(ranking.flattest(means)) / means == pytest.approx(1)
