"""A certificate of the server's own making. It is kept for long, since each must be accepted anew."""

import ipaddress
import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from drowsymon.files.replace import write_whole

_VALID = timedelta(days=820)  # the longest that iPhones accept
_RENEWAL = timedelta(days=60)  # before its end
_NAME = "drowsymon"


def network_addresses() -> list[str]:
    """This machine's IPv4 addresses on its networks, the likeliest for a phone first."""
    import ifaddr

    found = [ip.ip for adapter in ifaddr.get_adapters() for ip in adapter.ips if isinstance(ip.ip, str)]
    usable = [ip for ip in found if not ip.startswith(("127.", "169.254."))]
    return sorted(usable, key=lambda ip: (not ip.startswith("192.168."), not ip.startswith("10.")))


def _certificate(addresses: list[str]) -> bytes:
    """With its key, as PEM."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, _NAME)])
    hosts = [x509.DNSName("localhost"), *(x509.IPAddress(ipaddress.ip_address(ip)) for ip in addresses)]
    only = [x509.DNSName("localhost"), *(x509.IPAddress(ipaddress.ip_network(ip)) for ip in addresses)]
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + _VALID)
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .add_extension(x509.ExtendedKeyUsage([x509.oid.ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        # An iPhone offers to trust only an authority. This one can vouch for no other machine.
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(x509.NameConstraints(only, None), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem, form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8
    return certificate.public_bytes(pem) + key.private_bytes(pem, form, serialization.NoEncryption())


def _is_due(path: Path) -> bool:
    """Only one of our own making is ever replaced."""
    from cryptography import x509

    with suppress(ValueError):  # loading it says what is wrong
        certificate = x509.load_pem_x509_certificate(path.read_bytes())
        is_ours = certificate.issuer.rfc4514_string() == f"CN={_NAME}"
        return is_ours and certificate.not_valid_after_utc - datetime.now(UTC) < _RENEWAL
    return False


def tls_context(path: Path) -> ssl.SSLContext:
    """`path` holds the certificate and its key. One that is there, such as the user's own, is used."""
    if not path.exists() or _is_due(path):
        write_whole(path, _certificate(["127.0.0.1", *network_addresses()]), private=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(path)
    return context
