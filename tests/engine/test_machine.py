import threading

from raysim.engine import local_resources
from raysim.engine.factory import open_engine


def test_workers_are_held_to_four_a_core(monkeypatch):
    monkeypatch.setattr(local_resources, "available_cores", lambda: 2)
    said = []
    for wanted, workers in ((None, 2), (8, 8), (5000, 8)):
        with open_engine("inline", workers=wanted, notify=said.append) as engine:
            assert engine.workers == workers
    assert len(said) == 1 and "engine.workers is 5,000" in said[0]


def test_accelerate_is_limited_in_every_thread_and_restored(monkeypatch):
    class Accelerate(threading.local):
        mode = 0

        def BLASGetThreading(self):
            return self.mode

        def BLASSetThreading(self, mode):
            self.mode = mode

    library = Accelerate()
    monkeypatch.setattr(local_resources, "_accelerate", lambda: library)
    with open_engine("inline", workers=2) as engine:
        in_workers = engine.mapper(None)(lambda *_: library.mode, range(8))
        assert {library.mode, *in_workers} == {1}
    assert library.mode == 0
