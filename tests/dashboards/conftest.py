import pytest

from dashboards.provisioning import write_provisioning
from dashboards.site import Site


@pytest.fixture(scope="session")
def provisioning(tmp_path_factory):
    folder = tmp_path_factory.mktemp("provisioning")
    write_provisioning(Site(), folder)
    return folder
