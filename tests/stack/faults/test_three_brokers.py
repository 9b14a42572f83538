"""A short piece of the soak."""

from random import Random

from tests.soak.faults import running
from tests.soak.towns import towns_on
from tests.stack.cluster import Cluster
from tests.stack.harness import fresh_settings

SETTINGS = {"partitions": 2, "standbys": 1, "session_timeout_ms": 4000, "http_port": 0}


def test_every_answer_is_exact_when_a_broker_and_a_worker_are_killed(tmp_path, start_worker):
    towns = [town for town in towns_on(2, Random(1)) if not town.is_large]
    with Cluster(tmp_path) as cluster:
        settings = fresh_settings(cluster.address, **SETTINGS)
        with running(cluster, settings, start_worker, workers=2, towns=towns, seed=1) as service:
            survivor, doomed = service.workers
            takeovers = survivor.log.count("from its standby")
            cluster.kill(cluster.coordinator())
            service.wait_for_service()
            doomed.kill()
            service.workers.remove(doomed)
            service.wait_for_service()
            service.audit()
            assert survivor.log.count("from its standby") > takeovers
            assert service.traffic.counts()["answers with facilities"] > 0
            assert service.traffic.counts()["answers from replicas"] > 0
