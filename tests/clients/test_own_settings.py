"""What a user has set up for a tool still holds under `larderctl run`."""

import json

import pytest

from harness import BUILD_DIR, run
from stand_ins import NpmRegistry

NO_OWN_ROOTS = {"SSL_CERT_FILE": None}
FETCH_IN_JAVA = """
    public class Fetch {
        public static void main(String[] urls) throws Exception {
            System.out.print(System.getProperty("own"));
            for (String url : urls)
                new java.net.URL(url).openStream().transferTo(System.out);
        }
    }
"""


@pytest.mark.parametrize("key", ["cafile", "ca[]"])
def test_npm_keeps_its_roots_and_gets_its_scopes_inspected(key, user, internet, authority):
    NpmRegistry(internet).publish("1.0.0")
    internet.host("scoped.test").serve("/file", b"scoped")
    roots = authority.file if key == "cafile" else json.dumps(authority.file.read_text())
    user.write(".npmrc", f"registry=https://{NpmRegistry.HOST}/\n{key}={roots}\n"
                         "@team:registry=https://scoped.test/npm/\n")
    result = user.run("sh", "-ec", "npm view sample version; curl -sSi https://scoped.test/file",
                      env=NO_OWN_ROOTS)
    assert result.stdout.startswith("1.0.0\n") and "Larder" in result.stdout
    assert "tunnels" not in result.stderr


def test_a_registry_that_npm_does_not_verify_is_tunnelled(user, internet):
    NpmRegistry(internet).publish("1.0.0")
    user.write(".npmrc", f"registry=https://{NpmRegistry.HOST}/\nstrict-ssl=false\n")
    assert user.run("npm", "view", "sample", "version", env=NO_OWN_ROOTS).stdout == "1.0.0\n"


@pytest.mark.parametrize("kind, variable", [("JKS", "JAVA_TOOL_OPTIONS"),
                                            ("PKCS12", "JDK_JAVA_OPTIONS")])
def test_java_keeps_its_trust_store_and_options(kind, variable, user, internet, authority):
    for host in "repo1.maven.org", "tunnelled.test", "direct.test":
        internet.host(host).serve("/", f" {host}")
    store = user.home / "own store"
    run("keytool", "-importcert", "-noprompt", "-file", authority.file, "-keystore", store,
        "-storetype", kind, "-storepass", "secret")
    user.write("Fetch.java", FETCH_IN_JAVA)
    options = (f'-Down=kept -Djavax.net.ssl.trustStore="{store}" -XX:TieredStopAtLevel=1 '
               "-Djavax.net.ssl.trustStorePassword=secret")
    result = user.run("java", "Fetch.java", "https://repo1.maven.org/", "https://tunnelled.test/",
                      "https://direct.test/",
                      env={**NO_OWN_ROOTS, variable: options, "no_proxy": "direct.test"})
    assert result.stdout == "kept repo1.maven.org tunnelled.test direct.test"
    assert "0 of 1 responses" in result.stderr
    assert '"tunnels_total": 1,' in user.ctl("--private", "stats", "--json").stdout


def test_git_keeps_its_roots(user, internet, authority):
    commit = "1" * 40
    for host in "github.com", "git.test":
        internet.host(host).serve("/a/b/info/refs", f"{commit}\trefs/heads/main\n")
        internet.host(host).serve("/a/b/HEAD", "ref: refs/heads/main\n")
    user.write(".gitconfig", f"[http]\n\tsslCAInfo = {authority.file}\n")
    for host in "github.com", "git.test":
        assert commit in user.run("git", "ls-remote", f"https://{host}/a/b",
                                  env=NO_OWN_ROOTS).stdout


def test_apt_reads_the_bundle_after_giving_up_root(user, internet):
    internet.host("github.com").serve("/file", b"for apt")
    user.home.chmod(0o700)
    target = user.folder / "downloads"
    target.mkdir()
    run("chown", "_apt", target)
    result = user.call("sh", "-ec", 'mount -t tmpfs -o mode=755 none /run; exec "$@"', "sh",
                       BUILD_DIR / "larderctl", "run", "--",
                       "/usr/lib/apt/apt-helper", "download-file",
                       "https://github.com/file", target / "file")
    assert (target / "file").read_bytes() == b"for apt"
    assert "unsandboxed" not in result.stderr and "0 of 1 responses" in result.stderr
