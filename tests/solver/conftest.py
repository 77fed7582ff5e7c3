import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    """These matrices are so small that BLAS threads would only spin, on cores that other tests need."""
    with threadpool_limits(1):
        yield
