"""The CA that signs for inspected hosts."""

import datetime
import ipaddress
import re
import signal
import ssl
import stat

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from harness import chromium, curl, run

from harness.stock import state_files
pytest_plugins = ["https_fixtures"]

HOST = "secure.test"
LONGER_LIST = {"https": {"inspect": [HOST, "other.test"]}}
MANY_HOSTS = [HOST, "*.files.test", *(f"downloads.registry-{number}.test" for number in range(50)),
              *(f"*.cdn-{number}.test" for number in range(10))]
PEM = serialization.Encoding.PEM

# Trusts each certificate in a file, and prints a verdict on each HOST:PORT, which is on loopback.
JAVA_CLIENT = """
import java.io.FileInputStream;
import java.net.Socket;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import javax.net.ssl.*;

class Client {
    public static void main(String[] arguments) throws Exception {
        var store = KeyStore.getInstance("PKCS12");
        store.load(null, null);
        for (var root : CertificateFactory.getInstance("X.509")
                .generateCertificates(new FileInputStream(arguments[0])))
            store.setCertificateEntry("root" + store.size(), root);
        var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(store);
        var context = SSLContext.getInstance("TLS");
        context.init(null, trust.getTrustManagers(), null);
        for (int index = 1; index < arguments.length; index++)
            System.out.println(verdict(context, arguments[index].split(":")));
    }

    static String verdict(SSLContext context, String[] target) throws Exception {
        int port = Integer.parseInt(target[1]);
        try (var socket = (SSLSocket) context.getSocketFactory()
                .createSocket(new Socket("127.0.0.1", port), target[0], port, true)) {
            var parameters = socket.getSSLParameters();
            parameters.setEndpointIdentificationAlgorithm("HTTPS");
            socket.setSSLParameters(parameters);
            socket.startHandshake();
            return "accepted";
        } catch (SSLHandshakeException refusal) {
            return "refused: " + refusal.getMessage();
        }
    }
}
"""

JAVA_FETCH = """
class Fetch {
    public static void main(String[] arguments) throws Exception {
        java.net.URI.create(arguments[0]).toURL().openStream().transferTo(System.out);
    }
}
"""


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


def java(folder, source, *arguments, options=()):
    (folder / "Main.java").write_text(source)
    (folder / "no-hosts").touch()
    return run("java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC",
               f"-Djdk.net.hosts.file={folder / 'no-hosts'}", *options, folder / "Main.java",
               *arguments).stdout


def find_in_state(larder, label):
    """Every PEM block of a kind, in any file of the state folder."""
    pattern = f"-----BEGIN [A-Z ]*{label}-----.*?-----END [A-Z ]*{label}-----".encode()
    return [block for file in state_files(larder)
            for block in re.findall(pattern, file.read_bytes(), re.DOTALL)]


def intermediate_of(site):
    return x509.load_pem_x509_certificate((site.larder.state_dir / "ca.key").read_bytes())


def issue(subject, key, issuer, issuer_key, *extensions):
    now, day = datetime.datetime.now(datetime.timezone.utc), datetime.timedelta(days=1)
    builder = x509.CertificateBuilder(issuer, subject, key.public_key(),
                                      x509.random_serial_number(), now - day, now + day)
    for each in extensions:
        builder = builder.add_extension(each, isinstance(each, x509.BasicConstraints))
    return builder.sign(issuer_key, hashes.SHA256())


def named(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


class Impostor:
    """Serves certificates that it signs with what a state folder holds."""

    def __init__(self, site, start_origin, folder):
        self._start_origin, self._file = start_origin, folder / "impostor.pem"
        [key] = find_in_state(site.larder, "PRIVATE KEY")
        self.key = serialization.load_pem_private_key(key, None)
        self.root = x509.load_pem_x509_certificate(site.ca_file.read_bytes())
        stored = map(x509.load_pem_x509_certificate, find_in_state(site.larder, "CERTIFICATE"))
        public = self.key.public_key().public_numbers()
        [self.ca] = [each for each in stored if each.public_key().public_numbers() == public]

    def serve(self, host, chain=None, issuer=None, alternative_name=True):
        """Returns HOST:PORT. The leaf is sent with `chain`, and claims to be from `issuer`."""
        name = (x509.IPAddress(ipaddress.ip_address(host)) if host[0].isdigit()
                else x509.DNSName(host))
        key = ec.generate_private_key(ec.SECP256R1())
        leaf = issue(named(host), key, (issuer or self.ca).subject, self.key,
                     *([x509.SubjectAlternativeName([name])] if alternative_name else []))
        sent = [leaf, *([self.ca] if chain is None else chain)]
        key_text = key.private_bytes(PEM, serialization.PrivateFormat.PKCS8,
                                     serialization.NoEncryption())
        self._file.write_bytes(b"".join(each.public_bytes(PEM) for each in sent) + key_text)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self._file)
        origin = self._start_origin(tls=context)
        origin.serve("/", f"<title>Posing as {host}</title>", {"Content-Type": "text/html"})
        return f"{host}:{origin.port}"

    def serve_in_every_way(self, host):
        """Each order of the chain, and then the key certified anew without constraints."""
        ca, root = self.ca, self.root
        targets = [self.serve(host, chain, issuer) for issuer in (ca, root)
                   for chain in ([], [ca], [root], [ca, root], [root, ca])]
        for subject in (ca.subject, root.subject, named("Another CA")):
            twin = issue(subject, self.key, ca.subject, self.key, x509.BasicConstraints(True, None))
            targets += [self.serve(host, chain, twin) for chain in ([twin], [twin, ca, root])]
        return [*targets, self.serve(host, alternative_name=False)]


def install_root_and_its_key(larder):
    """The CA that Larder 1.0 made for HOST."""
    (larder.folder / "openssl.cnf").touch()
    make_ca(larder.state_dir, "ca", "-config", larder.folder / "openssl.cnf",
            "-addext", "subjectKeyIdentifier=hash",
            "-addext", "basicConstraints=critical,CA:TRUE,pathlen:0",
            "-addext", "extendedKeyUsage=serverAuth",
            "-addext", f"nameConstraints=critical,permitted;DNS:{HOST},"
                       "excluded;IP:0.0.0.0/0.0.0.0,excluded;IP:::/::")


def ca_files(larder):
    return {file.name: file.read_bytes() for file in larder.state_dir.glob("ca[.-]*")}


def test_the_ca_is_private_and_limited_to_the_listed_hosts(make_site):
    site = make_site({"https": {"inspect": [HOST, "*.files.test"]}})
    assert set(ca_files(site.larder)) == {"ca.crt", "ca.key"}
    assert stat.S_IMODE((site.larder.state_dir / "ca.key").stat().st_mode) == 0o600
    root = x509.load_pem_x509_certificate(site.ca_file.read_bytes())
    for ca, path_length in [(root, 1), (intermediate_of(site), 0)]:
        constraints = extension(ca, x509.NameConstraints)
        assert constraints.critical
        assert {name.value for name in constraints.value.permitted_subtrees} == {HOST, "files.test"}
        excluded = constraints.value.excluded_subtrees
        assert {str(name.value) for name in excluded} == {f".{HOST}", "0.0.0.0/0", "::/0"}
        assert extension(ca, x509.BasicConstraints).value.path_length == path_length
    assert "warning: " + str(site.larder.state_dir) not in site.larder.stderr


@pytest.mark.parametrize("addresses", [[], ["127.0.0.9"]], ids=["names", "names and an address"])
def test_java_refuses_unlisted_hosts_that_the_stored_key_signs_for(
        make_site, start_origin, tmp_path, addresses):
    site = make_site({"https": {"inspect": MANY_HOSTS + addresses}})
    impostor = Impostor(site, start_origin, tmp_path)
    listed = [impostor.serve(host) for host in [HOST, "a.b.files.test", *addresses]]
    unlisted = [impostor.serve(host)
                for host in ["bank.test", f"in{HOST}", f"www.{HOST}", "127.0.0.1"]]
    others = impostor.serve_in_every_way("bank.test") + impostor.serve_in_every_way("127.0.0.1")
    (tmp_path / "trusted.crt").write_text(site.larder.ctl("ca").stdout)
    targets = listed + unlisted + others
    lines = java(tmp_path, JAVA_CLIENT, tmp_path / "trusted.crt", *targets).splitlines()
    verdicts = dict(zip(targets, lines, strict=True))
    assert [target for target in targets if verdicts[target] == "accepted"] == listed
    assert all("name constraints" in verdicts[target] for target in unlisted)


@pytest.mark.xfail(strict=True, reason="Java matches a wildcard common name, and never limits it")
def test_java_refuses_a_wildcard_that_is_only_a_common_name(site, start_origin, tmp_path):
    target = Impostor(site, start_origin, tmp_path).serve("*.bank.test", alternative_name=False)
    assert "refused" in java(tmp_path, JAVA_CLIENT, site.ca_file, target.replace("*", "www"))


def test_java_fetches_a_listed_host_through_inspection(make_site, tmp_path):
    site = make_site({"https": {"inspect": MANY_HOSTS}})
    site.origin.serve("/", "From the origin")
    run("keytool", "-importcert", "-noprompt", "-file", site.ca_file,
        "-keystore", tmp_path / "trust", "-storepass", "changeit")
    options = [f"-Djavax.net.ssl.trustStore={tmp_path / 'trust'}",
               "-Djavax.net.ssl.trustStorePassword=changeit",
               "-Dhttps.proxyHost=127.0.0.1", f"-Dhttps.proxyPort={site.larder.port}"]
    assert java(tmp_path, JAVA_FETCH, site.url("/"), options=options) == "From the origin"


def with_curl(site, larder, url):
    return curl(larder, "--cacert", site.ca_file, url, check=False).stdout.decode()


def with_chromium(site, larder, url):
    return chromium(larder, "--dump-dom", url, trusting=site.ca_file, check=False).stdout


@pytest.mark.parametrize("fetch", [with_curl, with_chromium], ids=["curl", "chromium"])
def test_other_clients_refuse_unlisted_hosts_and_those_below_a_single_one(
        make_site, start_larder, start_origin, names, tmp_path, fetch):
    site = make_site({"https": {"inspect": MANY_HOSTS}})
    impostor = Impostor(site, start_origin, tmp_path)
    targets = {host: impostor.serve(host) for host in [HOST, "bank.test", f"www.{HOST}"]}
    ports = [int(target.split(":")[1]) for target in targets.values()]
    tunnels = start_larder({"access": {"connect_ports": ports}})
    for host, target in targets.items():
        names.add(host)
        assert ("Posing as" in fetch(site, tunnels, f"https://{target}/")) == (host == HOST)
        tunnels.wait_for_log(url=target, status=200)


def test_a_root_with_its_key_keeps_working_with_a_warning(make_site):
    site = make_site({"https": {"inspect": None}})
    site.larder.stop()
    install_root_and_its_key(site.larder)
    before = ca_files(site.larder)
    site.larder.configure({"https": {"inspect": [HOST]}})
    site.larder.start().wait_for_message("warning: .*Java clients ignore.*remove ca.crt and ca.key")
    assert "Via" in site.get("/").headers
    assert site.larder.ctl("ca").stdout == site.ca_file.read_text()
    assert ca_files(site.larder) == before


@pytest.mark.parametrize("call, count", [
    ("fsync", 1), ("fsync", 2), ("/^rename", 1), ("/^rename", 2), ("fsync", 5)])
def test_a_crash_while_the_ca_is_made_costs_nothing(make_site, call, count):
    site = make_site({"https": {"inspect": None}})
    site.larder.stop()
    site.larder.configure({"https": {"inspect": [HOST]}})
    killed = run("strace", "-e", f"trace={call}", "-e", f"inject={call}:signal=KILL:when={count}",
                 *site.larder.command, check=False)
    assert killed.returncode == -signal.SIGKILL and "ca.lock" in ca_files(site.larder)
    site.larder.start()
    assert "Via" in site.get("/").headers
    assert len(find_in_state(site.larder, "PRIVATE KEY")) == 1


def test_only_the_listed_clients_are_inspected(make_site, authority):
    site = make_site({"https": {"clients": ["127.0.0.2"]}})

    def is_inspected(source, context):
        return "Via" in site.enter(context=context, source=source).get("/").headers

    assert is_inspected("127.0.0.2", site.client_context())
    assert not is_inspected("127.0.0.3", authority.client_context())
    site.larder.reload({"https": {"clients": ["127.0.0.3/32"]}})
    assert not is_inspected("127.0.0.2", authority.client_context())
    assert is_inspected("127.0.0.3", site.client_context())


def test_another_proxy_can_be_given_the_same_ca(make_site):
    first = make_site()
    second = make_site({"https": {"ca_cert": first.ca_file,
                                  "ca_key": first.larder.state_dir / "ca.key"}})
    assert "Via" in second.enter(context=first.client_context()).get("/").headers
    assert second.larder.ctl("ca").stdout == first.ca_file.read_text()


def test_larderctl_and_the_daemons_port_give_the_certificate(site):
    served = site.larder.get("/ca.crt")
    assert served.text == site.larder.ctl("ca").stdout == site.ca_file.read_text()
    assert served.text.count("-----BEGIN") == 1
    assert site.larder.get("/ca.key").status == 404


def test_leaves_are_short_lived_kept_and_identify_their_keys(site):
    ca = intermediate_of(site)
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


def test_a_ca_made_with_one_preset_covers_all(make_site):
    site = make_site({"presets": ["python"]})
    before = ca_files(site.larder)
    assert "reloaded" in site.larder.reload({"presets": ["all"]})
    assert ca_files(site.larder) == before
    site.enter("index.crates.io")


def test_a_ca_made_with_no_preset_covers_none(site):
    assert "reloaded" in site.larder.reload({"presets": ["cargo"]})
    site.larder.wait_for_message(r"warning: .* tunnelled: index.crates.io, static.crates.io\.")


@pytest.mark.parametrize("listed", [[HOST], None], ids=["a listed host", "only presets"])
def test_a_presets_host_that_the_ca_does_not_cover_is_tunnelled(make_site, authority, listed):
    site = make_site(hosts=[HOST, "pypi.org"])
    before = ca_files(site.larder)
    site.larder.restart({"presets": ["all"], "https": {"inspect": listed}})
    warning = r"warning: .* tunnelled: .*pypi\.org.*have every client trust the new ca.crt"
    site.larder.wait_for_message(warning)
    assert re.search(warning, run(*site.larder.command, "--check").stderr)
    assert "Via" not in site.enter("pypi.org", authority.client_context()).get("/").headers
    if listed:
        assert "Via" in site.get("/").headers
    assert ca_files(site.larder) == before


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
