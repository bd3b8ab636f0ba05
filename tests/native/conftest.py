import pytest

from gridbound import native


@pytest.fixture(params=native.variants())
def kernels(request):
    """Each build of the kernels that this processor can run."""
    return native.load(request.param)
