"""The guard, on a daemon that is served but not run."""

import asyncio
import re
import socket
import ssl
import subprocess
from contextlib import closing

import httpx
import pytest

from controller.base.errors import InputError
from controller.web.app import build_app
from controller.web.backend import Backend
from controller.web.guard import LARGEST_BODY_BYTES, Guard
from controller.web.tokens import Role, Tokens
from tests.web.rig import idle_daemon, serving


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class InProcessClient:
    def __init__(self, app):
        self._client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://localhost")

    def get(self, path, headers=None):
        return asyncio.run(self._client.get(path, headers=headers))


@pytest.fixture(scope="module")
def site(plant_file, tmp_path_factory):
    with serving(plant_file, tmp_path_factory.mktemp("data")) as site:
        yield site


@pytest.fixture
def client(site):
    with httpx.Client(base_url=site.url, timeout=60, trust_env=False) as client:
        yield client


@pytest.fixture(scope="module")
def operator(site):
    return bearer(site.sign_in_link("tester").partition("#token=")[2])


def routes(document, *, reading):
    """Every documented route, with its parameters filled in."""
    return [
        (method.upper(), re.sub(r"\{.*?\}", "1", path))
        for path, operations in document["paths"].items()
        for method in operations
        if (method == "get") == reading
    ]


def test_every_changing_route_needs_an_operator_even_on_loopback(site, client):
    viewer = bearer(site.tokens.create("viewer", Role.VIEWER))
    changing = routes(client.get("/openapi.json").json(), reading=False)
    assert len(changing) >= 9
    for method, path in changing:
        answers = [client.request(method, path, headers=headers) for headers in ({}, bearer("cogen_wrong"), viewer)]
        assert [answer.status_code for answer in answers] == [401, 401, 403], path
    assert client.get("/api/v1/status").json()["mode"] == "advisory"


def test_a_revoked_token_fails_at_once(site, client):
    token = bearer(site.tokens.create("leaver", Role.OPERATOR))
    assert client.put("/api/v1/mode", json={"mode": "advisory"}, headers=token).status_code == 200
    site.tokens.revoke("leaver")
    assert client.put("/api/v1/mode", json={"mode": "advisory"}, headers=token).status_code == 401


@pytest.mark.parametrize("http", [{"host": "0.0.0.0"}, {"allowed_hosts": ["proxy.test"]}, {"tokens_for_reading": True}])
def test_beyond_loopback_reading_needs_a_token_too(plant_file, tmp_path, http):
    """In process, so that the test opens no port to the network."""
    with (
        idle_daemon(plant_file, tmp_path, **http) as daemon,
        closing(Backend(daemon, reading_needs_token=True)) as backend,
    ):
        app, tokens = build_app(backend), Tokens(tmp_path)
        client = InProcessClient(Guard(app, daemon.plant.http, tokens))
        unguarded = {path for _, path in routes(app.openapi(), reading=True) if client.get(path).status_code != 401}
        assert unguarded == {"/healthz", "/readyz", "/api/v1/session"}
        assert client.get("/api/v1/session").json() == {"name": None, "role": None, "may_read": False}
        assert client.get("/").status_code == 200
        assert client.get("/metrics", headers=bearer(tokens.create("wall", Role.VIEWER))).status_code == 200
        assert client.get("/healthz", headers={"Host": "other.test"}).status_code == 400
        assert client.get("/healthz", headers={"Host": "proxy.test"}).is_success == ("allowed_hosts" in http)


@pytest.mark.parametrize(
    ("host", "status_code"),
    [("localhost:1", 200), ("[::1]:1", 200), ("other.test", 400), ("localhost.other.test", 400), ("[", 400), ("", 400)],
)
def test_foreign_hosts_are_refused(client, host, status_code):
    assert client.get("/api/v1/status", headers={"Host": host}).status_code == status_code


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.test"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
    ],
)
def test_other_sites_are_refused_even_with_a_token(client, operator, headers):
    assert client.put("/api/v1/mode", json={"mode": "paused"}, headers=operator | headers).status_code == 403
    assert client.get("/api/v1/status", headers=headers).status_code == 403


def test_another_site_may_link_to_the_console_but_not_frame_it(client):
    page = client.get("/", headers={"Sec-Fetch-Site": "cross-site"})
    assert page.status_code == 200
    assert "frame-ancestors 'none'" in page.headers["Content-Security-Policy"]
    assert "script-src 'self';" in page.headers["Content-Security-Policy"]


def test_large_bodies_are_refused_whether_or_not_they_declare_their_length(client, operator):
    body = b" " * (LARGEST_BODY_BYTES + 1)
    assert client.put("/api/v1/mode", content=body, headers=operator).status_code == 413
    assert client.put("/api/v1/mode", content=iter([body]), headers=operator).status_code == 413


def test_before_a_link_and_a_plan_it_is_alive_but_not_ready(client, operator):
    assert client.get("/healthz").status_code == 200
    for path in ["/readyz", "/api/v1/plan", "/api/v1/timeline", "/api/v1/insights"]:
        assert client.get(path).status_code == 503, path
    assert client.post("/api/v1/previews", json={}, headers=operator).status_code == 503
    assert client.get("/api/v1/flows").json()["units"]["turbine"]["gas"] is None
    samples = [line for line in client.get("/metrics").text.splitlines() if not line.startswith("#")]
    assert "cogen_ready 0.0" in samples
    assert not any(line.startswith(("cogen_plan_age", "cogen_store_level")) for line in samples)


def test_tls_is_served_with_the_given_certificate(plant_file, tmp_path, system_tool):
    cert, key = tmp_path / "cert.pem", tmp_path / "key.pem"
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(
        [system_tool("openssl"), *request.split(), "-out", cert, "-keyout", key], check=True, capture_output=True
    )
    with serving(plant_file, tmp_path, tls_cert_file=str(cert), tls_key_file=str(key)) as site:
        assert site.url.startswith("https://")
        assert httpx.get(
            f"{site.url}/healthz", verify=ssl.create_default_context(cafile=cert), trust_env=False
        ).is_success


def test_a_missing_certificate_and_a_taken_port_are_bad_input(plant_file, tmp_path):
    with pytest.raises(InputError, match=r"absent\.pem"), serving(plant_file, tmp_path, tls_cert_file="absent.pem"):
        pass
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match="choose another with --port"),
        serving(plant_file, tmp_path, port=taken.getsockname()[1]),
    ):
        pass
