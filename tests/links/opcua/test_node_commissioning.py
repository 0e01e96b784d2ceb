"""Setting up a link to node-opcua: the live check, browsing, certificates and policies."""

import asyncio
import base64
import re
import shutil

import pytest

from tests.links.opcua.node_site import NODE, ON, connected
from tests.links.rig import command

pytestmark = pytest.mark.slow


def test_the_live_check_fails_on_a_setpoint_that_cannot_be_read_back(peer, site, cli):
    peer("set", name="ChillerSet", value=0, status="BadNoCommunication")
    peer("set", name="PowerSet", value=0, status="BadWaitingForInitialData")
    checked = cli("check", site(), "--live")
    assert (checked.code, checked.out.count("cannot be read back")) == (1, 1)
    assert "units.chiller.load_command: it cannot be read back" in checked.out


def test_the_live_check_and_browsing_lead_from_a_slip_to_the_node_and_write_nothing(peer, site, cli):
    assert cli("check", site(), "--live").code == 0
    path = site(changes={"series.heat_kw": {"node": "ns=2;s=Heat"}})
    checked = cli("check", path, "--live")
    assert checked.code == 1
    assert f"Hint: it does have {NODE}Heat." in checked.out
    for number in range(520):
        peer("add", name=f"Spare{number}", type="Int16", value=number)
    browsed = cli("opcua", "browse", path, "--match", "dcs power", "--csv")
    assert browsed.out.splitlines() == [
        "path,node,type,access,value,unit",
        f"Dcs/Power,{NODE}Power,Float,read,312.5,kW",
        f"Dcs/PowerSet,{NODE}PowerSet,UInt16,write,0,",
    ]
    assert "2 of 536 variables" in browsed.err
    assert peer("writes") == []


def test_from_no_certificates_to_an_encrypted_login(peer, site, cli, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANT_PASSWORD", "wrong-secret")
    path = site('security = "sign_and_encrypt"\nusername = "cogen"\npassword_env = "PLANT_PASSWORD"')
    assert "cogen opcua certificate" in cli("check", path, "--live").err
    assert cli("opcua", "certificate", path).code == 0
    assert "is not in the trust list" in cli("check", path, "--live").out
    thumbprint = re.search(r"[0-9A-F]{40}", cli("opcua", "trust", path).out)[0]
    assert cli("opcua", "trust", path, "--thumbprint", "00" * 20).code == 1
    assert not (tmp_path / "opcua" / "trusted").exists()
    assert cli("opcua", "trust", path, "--thumbprint", thumbprint.lower()).code == 0
    assert "Have the server trust" in cli("check", path, "--live").out
    peer("trust", base64.b64encode((tmp_path / "opcua" / "controller.der").read_bytes()).decode())
    refused = cli("check", path, "--live")
    assert "Check username and the password" in refused.out
    assert "wrong-secret" not in refused.out + refused.err
    monkeypatch.setenv("PLANT_PASSWORD", "pässword")
    assert cli("check", path, "--live").code == 0


@pytest.mark.parametrize(
    ("security", "policy"),
    [("sign_and_encrypt", "Basic256Sha256"), ("sign_and_encrypt", "Aes128_Sha256_RsaOaep"), ("sign", None)],
)
def test_each_policy_carries_commands_across_a_renewal_of_its_keys(peer, site, cli, tmp_path, security, policy):
    (tmp_path / "password").write_text("pässword\n", encoding="utf-8")
    table = f'security = "{security}"\nusername = "cogen"\npassword_file = "password"\ntrust_folder = "servers"\n'
    path = site(table + (f'policy = "{policy}"' if policy else ""))
    cli("opcua", "certificate", path)
    peer("trust", base64.b64encode((tmp_path / "opcua" / "controller.der").read_bytes()).decode())
    (tmp_path / "servers").mkdir()
    shutil.copy(peer("certificate"), tmp_path / "servers")

    async def drive():
        async with connected(path) as link:
            await asyncio.sleep(3)
            assert await link.write(command(ON)) is None
            assert (await link.read()).faults == {}

    asyncio.run(drive())
