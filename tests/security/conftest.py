import pytest
from hypothesis import HealthCheck, settings

from security.keystore import Keystore
from tests.support.security import Hub, small_site

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)


@pytest.fixture
def keystore(tmp_path):
    """The vehicles a and b, and the operator desk."""
    keystore = Keystore.create(tmp_path / "keys")
    keystore.sign_site(small_site())
    keystore.enrol("a")
    keystore.enrol("b")
    keystore.enrol("desk", ["operator"])
    return keystore


@pytest.fixture
def exported(keystore, tmp_path):
    """A member's folder on a host of its own, which sees nothing of later changes to the keystore."""
    return lambda name: keystore.export(name, tmp_path / "hosts" / name)


@pytest.fixture
def hub():
    return Hub()
