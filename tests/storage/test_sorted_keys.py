import random

import pytest

from skewdb.storage import sorted_keys
from skewdb.storage.keys import END, NULL_KEY, TOP
from skewdb.storage.sorted_keys import SortedKeys
from tests.support.seeds import seeds


@pytest.mark.parametrize("seed", seeds(5))
def test_it_agrees_with_a_sorted_list(seed, monkeypatch):
    monkeypatch.setattr(sorted_keys, "BLOCK", 3)
    rng, keys, model = random.Random(seed), SortedKeys(), set()
    universe = [(a, b) for a in [NULL_KEY, *range(12)] for b in range(8)]
    bounds = [(), END, *universe, *[(a,) for a in range(13)], *[(a, TOP) for a in range(13)]]
    for step in range(1500):
        key, is_growing = rng.choice(universe), step // 400 % 2 == 0
        if key in model and rng.random() < (0.2 if is_growing else 1):
            keys.remove(key)
            model.remove(key)
        elif key not in model and is_growing and rng.random() < 0.1:
            added = set(rng.sample(universe, rng.choice([0, 2, 20]))) - model
            keys.update(added)
            model |= added
        elif key not in model and is_growing:
            keys.add(key)
            model.add(key)
        ordered = sorted(model)
        assert (list(keys), len(keys)) == (ordered, len(model))
        assert (key in keys) == (key in model)
        start, stop, limit = *rng.choices(bounds, k=2), rng.choice([1, 2, 7, 200])
        inside = [each for each in ordered if start <= each < stop]
        assert keys.first_in(start, stop, limit) == inside[:limit]
        assert keys.last_in(start, stop, limit) == inside[::-1][:limit]
        assert keys.at_or_after(start) == next((k for k in ordered if k >= start), END)
        assert keys.after(start) == next((k for k in ordered if k > start), END)
        assert keys.before(start) == next((k for k in ordered[::-1] if k < start), None)


def test_a_copy_goes_its_own_way():
    keys = SortedKeys()
    keys.update([(1,), (3,)])
    twin = keys.copy()
    twin.add((2,))
    keys.remove((3,))
    assert (list(keys), list(twin), twin.after((2,))) == ([(1,)], [(1,), (2,), (3,)], (3,))


@pytest.mark.parametrize("count", [1, 60, 1000, 200_000])
def test_a_sample_is_small_and_spread(count):
    keys = SortedKeys()
    keys.update((n,) for n in range(count))
    sample = keys.sample(64)
    assert min(count, 32) <= len(sample) <= 128
    assert sample[-1][0] >= count * 0.9 - 1
