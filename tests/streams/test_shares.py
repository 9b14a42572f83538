"""How partitions and standbys are shared out, over seeded histories of workers that come and go."""

import random
from collections import Counter

import pytest

from streams.worker.shares import Member, share_out

NEW = Member(set(), set(), set())


def after(shares, *, warm):
    return {
        name: Member(share.owned, share.standing, share.standing if warm else set())
        for name, share in shares.items()
    }


def owners(members):
    return {number: name for name, each in members.items() for number in each.owned}


@pytest.mark.parametrize("seed", range(30))
def test_no_partition_leaves_its_owner_for_a_cold_worker(seed):
    rng = random.Random(seed)
    count, standbys, members = rng.randint(1, 12), rng.randint(1, 2), {"first": NEW}
    for step in range(12):
        if len(members) > 1 and rng.random() < 0.4:
            del members[rng.choice(sorted(members))]
        else:
            members[f"worker-{step}"] = NEW
        for _ in range(count + 2):
            shares = share_out(members, count, standbys)
            assert sorted(n for each in shares.values() for n in each.owned) == [*range(count)]
            standing = Counter(n for each in shares.values() for n in each.standing - each.owned)
            assert all(standing[n] >= min(standbys, len(members) - 1) for n in range(count))
            for number, name in owners(shares).items():
                warm = [other for other, each in members.items() if number in each.warm]
                assert name in (owners(members).get(number, None if warm else name), *warm)
            members = after(shares, warm=True)
            if not any(each.awaited for each in shares.values()):
                break
        loads = [len(each.owned) for each in members.values()]
        assert max(loads) - min(loads) <= 1
        assert owners(share_out(members, count, standbys)) == owners(members)


def test_an_heir_that_is_still_cold_is_waited_for():
    first = share_out({"old": Member({0, 1, 2, 3}, set(), set()), "new": NEW}, 4, 1)
    assert (first["old"].owned, len(first["new"].awaited)) == ({0, 1, 2, 3}, 2)
    assert share_out(after(first, warm=False), 4, 1) == first


def test_a_worker_that_keeps_no_standbys_takes_its_share_at_once():
    shares = share_out({"a": Member({0, 1}, set(), set()), "b": Member(set(), set(), None)}, 2, 1)
    assert (len(shares["b"].owned), shares["b"].standing) == (1, set())
    assert shares["a"].standing == shares["b"].owned


def test_of_two_claims_the_first_stands():
    members = {"newer": Member({0}, set(), set()), "stale": Member({0, 1}, set(), set())}
    assert owners(share_out(members, 2, 1)) == {0: "newer", 1: "stale"}
