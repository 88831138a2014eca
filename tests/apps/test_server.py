"""The pages' server: its certificate and its addresses."""

import socket
from datetime import UTC, datetime, timedelta

from cryptography import x509
from support import need

from drowsymon.apps.server import tls
from drowsymon.apps.server.server import Server


def test_the_certificate_is_kept_until_near_its_end_and_an_iphone_can_trust_it(tmp_path, monkeypatch):
    path = tmp_path / "tls.pem"
    with monkeypatch.context() as patch:
        patch.setattr(tls, "_VALID", timedelta(days=20))
        tls.tls_context(path)
    tls.tls_context(path)
    certificate = x509.load_pem_x509_certificate(renewed := path.read_bytes())
    assert certificate.not_valid_after_utc > datetime.now(UTC) + timedelta(days=800)
    assert certificate.extensions.get_extension_for_class(x509.BasicConstraints).value.ca
    tls.tls_context(path)
    assert path.read_bytes() == renewed


def test_every_ipv6_address_means_every_ipv4_address_too():
    need(socket.has_dualstack_ipv6(), "no IPv6")
    server = Server("cab", "::", 0)
    with socket.create_connection(("127.0.0.1", server.port), 5) as link:
        assert link.getpeername()[1] == server.port
