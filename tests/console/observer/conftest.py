import pytest

from bus.server import NatsCluster
from bus.server_config import server_settings
from security.keystore import Keystore
from tests.support.observer import Desk
from tests.support.reports import YARD

ROLES = {"desk": ["observer", "operator"], "lookout": ["observer"], "clerk": ["operator"]}


@pytest.fixture
def keystore(tmp_path):
    keystore = Keystore.create(tmp_path / "keys")
    for name in ("v1", "v2", *ROLES):
        keystore.enrol(name, roles=ROLES.get(name, ["vehicle"]))
    keystore.sign_site(YARD)
    return keystore


@pytest.fixture
def cluster(keystore, tmp_path):
    with NatsCluster(tmp_path / "nats", settings=lambda: server_settings(keystore)) as cluster:
        yield cluster


@pytest.fixture
def desk(keystore, cluster, tmp_path):
    with Desk(keystore, cluster.urls, tmp_path / "desk") as desk:
        yield desk
