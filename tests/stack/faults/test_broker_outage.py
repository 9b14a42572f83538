"""A broker that goes away."""

from contextlib import closing

from tests.stack.faults.fleet import Fleet, own_broker
from tests.stack.harness import fresh_settings


def test_one_worker_outlives_a_killed_broker_and_another_starts_meanwhile(tmp_path, start_worker):
    with (
        own_broker(tmp_path / "kafka") as broker,
        closing(Fleet(fresh_settings(broker.address), start_worker)) as fleet,
    ):
        fleet.traffic.settle()
        fleet.traffic.burst(10_000)
        fleet.restart_broker(broker, kill=True, start_worker=True)
        fleet.traffic.check()
