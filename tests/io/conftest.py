import pytest


@pytest.fixture
def write(tmp_path):
    def written(content, name="units.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return written
