"""The CA that signs for inspected hosts."""

import datetime
import stat

from cryptography import x509

from harness import run

pytest_plugins = ["https_fixtures"]

HOST = "secure.test"
LONGER_LIST = {"https": {"inspect": [HOST, "other.test"]}}


def extension(certificate, kind):
    return certificate.extensions.get_extension_for_class(kind)


def leaf_of(connection):
    return x509.load_der_x509_certificate(connection.socket.getpeercert(binary_form=True))


def make_ca(folder, name, *options):
    files = {"ca_cert": folder / f"{name}.crt", "ca_key": folder / f"{name}.key"}
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-noenc",
        "-subj", f"/CN={name}", "-days", "90", "-addext", "keyUsage=critical,keyCertSign",
        "-out", files["ca_cert"], "-keyout", files["ca_key"], *options)
    return files


def refusal(larder):
    result = run(*larder.command, check=False)
    assert result.returncode != 0
    return result.stderr


def test_the_ca_is_private_and_limited_to_the_listed_hosts(make_site):
    site = make_site({"https": {"inspect": [HOST, "*.files.test"]}})
    assert stat.S_IMODE((site.larder.state_dir / "ca.key").stat().st_mode) == 0o600
    ca = x509.load_pem_x509_certificate(site.ca_file.read_bytes())
    constraints = extension(ca, x509.NameConstraints)
    assert constraints.critical
    assert {name.value for name in constraints.value.permitted_subtrees} == {HOST, "files.test"}
    excluded = constraints.value.excluded_subtrees
    assert {str(name.value) for name in excluded} == {"0.0.0.0/0", "::/0"}
    assert extension(ca, x509.BasicConstraints).value.path_length == 0


def test_larderctl_and_the_daemons_port_give_the_certificate(site):
    served = site.larder.get("/ca.crt")
    assert served.text == site.larder.ctl("ca").stdout == site.ca_file.read_text()
    assert served.text.count("-----BEGIN") == 1
    assert site.larder.get("/ca.key").status == 404


def test_leaves_are_short_lived_kept_and_identify_their_keys(site):
    ca = x509.load_pem_x509_certificate(site.ca_file.read_bytes())
    leaf = leaf_of(site.enter())
    assert leaf.not_valid_after - leaf.not_valid_before < datetime.timedelta(days=10)
    assert extension(leaf, x509.SubjectKeyIdentifier).value.digest
    assert (extension(leaf, x509.AuthorityKeyIdentifier).value.key_identifier
            == extension(ca, x509.SubjectKeyIdentifier).value.digest)
    assert leaf_of(site.enter()) == leaf


def test_the_ca_outlasts_restarts_and_a_shorter_list(make_site):
    site = make_site(LONGER_LIST)
    context = site.client_context()
    site.larder.restart({"https": {"inspect": [HOST]}})
    assert site.enter(context=context).get("/").status == 404


def test_a_longer_list_stops_the_start_and_says_what_to_do(site):
    before = site.ca_file.read_bytes()
    site.larder.stop()
    site.larder.configure(LONGER_LIST)
    message = refusal(site.larder)
    assert "do not cover other.test" in message and "remove ca.crt and ca.key" in message
    checked = run(*site.larder.command, "--check", check=False)
    assert checked.returncode != 0 and "do not cover other.test" in checked.stderr
    assert site.ca_file.read_bytes() == before


def test_a_longer_list_fails_a_reload_until_the_old_ca_is_removed(site):
    before, connection = site.ca_file.read_text(), site.enter()
    assert "failed" in site.larder.reload(LONGER_LIST)
    assert "do not cover other.test" in site.larder.stderr
    assert site.ca_file.read_text() == before
    assert site.get("/").status == 404

    site.ca_file.unlink()
    (site.larder.state_dir / "ca.key").unlink()
    assert "reloaded" in site.larder.reload()
    assert site.larder.ctl("ca").stdout == site.ca_file.read_text() != before
    assert connection.get("/").status == 404
    site.enter("other.test")


def test_a_reload_turns_inspection_on_and_off(make_site, authority):
    site = make_site({"https": {"inspect": None}})
    site.larder.reload({"https": {"inspect": [HOST]}})
    assert "Via" in site.get("/").headers
    site.larder.reload({"https": {"inspect": None}})
    assert "Via" not in site.enter(context=authority.client_context()).get("/").headers


def test_half_a_ca_is_not_replaced(site):
    site.larder.stop()
    (site.larder.state_dir / "ca.key").unlink()
    certificate = (site.larder.state_dir / "ca.crt").read_bytes()
    site.larder.start().wait_for_message("error: cannot read the CA key.*nothing is inspected")
    assert (site.larder.state_dir / "ca.crt").read_bytes() == certificate
    assert not (site.larder.state_dir / "ca.key").exists()


def test_a_supplied_intermediate_ca_signs(make_site, tmp_path):
    root = make_ca(tmp_path, "root")
    files = make_ca(tmp_path, "intermediate", "-CA", root["ca_cert"], "-CAkey", root["ca_key"])
    certificate = files["ca_cert"].read_text()
    files["ca_cert"].write_text(certificate + files["ca_key"].read_text())
    site = make_site({"https": files})
    assert site.enter(context=site.client_context(root["ca_cert"])).get("/").status == 404
    assert site.larder.get("/ca.crt").text == site.larder.ctl("ca").stdout == certificate
    assert not site.ca_file.exists()


def test_a_supplied_ca_that_cannot_sign_is_refused(make_larder, tmp_path):
    narrow = make_ca(tmp_path, "narrow", "-addext", "nameConstraints=permitted;DNS:other.test")
    wrong_key = {**make_ca(tmp_path, "other"), "ca_key": narrow["ca_key"]}
    for files, cause in [(narrow, f"do not cover {HOST}"), (wrong_key, "does not belong")]:
        assert cause in refusal(make_larder({"https": {"inspect": [HOST], **files}}))
