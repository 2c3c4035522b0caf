import pytest

from servers import start_engine


@pytest.fixture(scope="session")
def stack():
    with start_engine() as stack:
        stack.build_images()
        stack.start_s3()
        stack.start_mlflow(stack.start_postgres())
        yield stack
