import gc

import pytest
import threadpoolctl

from xgeoid.core import blas, errors, parallel, startup


def blas_threads():
    pools = threadpoolctl.threadpool_info()
    return {pool["num_threads"] for pool in pools if "libscipy_openblas" in pool["prefix"]}


def test_blas_has_one_thread_until_the_last_holder_leaves():
    with blas.one_thread():
        if not blas_threads():
            pytest.skip("NumPy does not bring its own BLAS here")
    with threadpoolctl.threadpool_limits(2):
        assert blas_threads() == {2}
        first, second = blas.one_thread(), blas.one_thread()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert blas_threads() == {1}
        second.__exit__(None, None, None)
        assert blas_threads() == {2}


def test_a_warning_from_the_pool_comes_once_and_points_at_the_caller():
    with pytest.warns(errors.XGeoidWarning) as caught:
        parallel.map_slices(lambda part: errors.warn("Singular."), 8, 1, "")
    assert [warning.filename for warning in caught] == [__file__]


def test_the_collector_of_garbage_is_left_as_it_was_even_after_an_error():
    with pytest.raises(ImportError), startup.without_collecting():
        assert not gc.isenabled()
        raise ImportError
    assert gc.isenabled()
