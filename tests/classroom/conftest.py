import pytest
from forked_workers import fork_workers


@pytest.fixture
def forked_workers():
    with fork_workers():
        yield
