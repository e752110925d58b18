import errno

import numba
from numba.core.caching import IndexDataCacheFile

from evac_pyomo.compiled import kernel


def test_a_full_disk_costs_only_the_cache(monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    def doubled(number):
        return 2 * number

    monkeypatch.setattr(IndexDataCacheFile, "save", full)
    assert kernel(doubled)(21) == 42


def test_a_cache_that_is_cut_short_costs_only_time(monkeypatch, tmp_path):
    def compiled():
        def doubled(number):
            return 2 * number

        return kernel(doubled)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert compiled()(21) == 42
    (index,) = tmp_path.rglob("*.nbi")
    index.write_bytes(index.read_bytes()[:40])
    assert compiled()(21) == 42
