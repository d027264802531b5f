"""A throw-away certificate, and the environment that makes Dask demand it."""

from distributed.security import Security


def tls_environment(folder):
    security = Security.temporary()
    (folder / "cert.pem").write_text(security.tls_client_cert)
    (folder / "key.pem").write_text(security.tls_client_key)
    settings = {"REQUIRE_ENCRYPTION": "True", "TLS__CA_FILE": folder / "cert.pem"}
    for role in ("SCHEDULER", "WORKER", "CLIENT"):
        settings |= {
            f"TLS__{role}__CERT": folder / "cert.pem",
            f"TLS__{role}__KEY": folder / "key.pem",
        }
    return {f"DASK_DISTRIBUTED__COMM__{key}": str(value) for key, value in settings.items()}
