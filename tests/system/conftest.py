import pytest

pytest.register_assert_rewrite("rig", "processes")


@pytest.fixture
def rig(tmp_path):
    from rig import Rig

    bench = Rig(tmp_path)
    yield bench
    bench.close()
