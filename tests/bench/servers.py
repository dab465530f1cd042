"""The origin and the proxies under test, each in a scratch folder and on loopback only."""

import contextlib
import http.client
import json
import os
import pathlib
import re
import resource
import shutil
import signal
import socket
import subprocess
import tempfile
import time

SOURCE_DIR = pathlib.Path(__file__).resolve().parents[2]
BUILD_DIR = pathlib.Path(os.environ.get("LARDER_BUILD_DIR", SOURCE_DIR / "build")).resolve()
MIB = 1 << 20
GIB = 1 << 30

PROXY_CORE, LOAD_CORE = (sorted(os.sched_getaffinity(0)) * 2)[:2]
ENVIRONMENT = {**os.environ, "PATH": os.environ["PATH"] + ":/usr/sbin"}


def wait_until(condition, what, patience=120, pause=0.01):
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise SystemExit(f"waited {patience} s in vain for {what}")
        time.sleep(pause)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def make_certificate(pem):
    """For localhost, with its key in the same file. It is of the kind that Larder makes."""
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=localhost", "-addext",
                    "subjectAltName=DNS:localhost", "-keyout", pem, "-out", pem],
                   check=True, capture_output=True)
    return pem


def family_of(pid):
    """A process and all its descendants."""
    children = []
    for file in pathlib.Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += map(int, file.read_text().split())
    return [pid] + [member for child in children for member in family_of(child)]


class Server:
    """A subclass has a `name`, and a configure() that writes its files and returns its command."""

    cores = {PROXY_CORE}
    tunnels = False
    secure_port = None  # where a client finds it over TLS

    def __init__(self):
        self.folder = pathlib.Path(tempfile.mkdtemp(prefix="larder-bench-"))
        self.folder.chmod(0o777)  # some of them give up root
        self.port = free_port()
        self.environment = dict(ENVIRONMENT)
        self.process = None

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def start(self):
        command = ["taskset", "-c", ",".join(map(str, self.cores)), *map(str, self.configure())]
        with open(self.folder / "output", "ab") as output:
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output,
                                            stderr=output, env=self.environment, cwd=self.folder)
        wait_until(self.is_listening, f"{self.name} to listen", pause=0.002)
        return self

    def is_listening(self):
        if self.process.poll() is not None:
            raise SystemExit(f"{self.name} has exited:\n{(self.folder / 'output').read_text()}")
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def pin(self):
        """Again, for the servers that choose cores for their threads."""
        for pid in family_of(self.process.pid):
            for thread in pathlib.Path(f"/proc/{pid}/task").glob("*"):
                with contextlib.suppress(ProcessLookupError):
                    os.sched_setaffinity(int(thread.name), self.cores)

    def cpu_seconds(self):
        """User and system time of every thread of every process, past and present."""
        total = 0
        for pid in family_of(self.process.pid):
            with contextlib.suppress(OSError):
                total += time.clock_gettime((~pid << 3) | 2)  # what clock_getcpuclockid() gives
        return total

    def settle(self):
        """Waits for work that was put off, such as logs and deletions. Returns cpu_seconds()."""
        used = self.cpu_seconds()
        for _ in range(50):
            time.sleep(0.1)
            used, before = self.cpu_seconds(), used
            if used - before < 0.005:
                break
        return used

    def drop_page_cache(self):
        for folder, _, names in os.walk(self.folder):
            for file in (pathlib.Path(folder, name) for name in names):
                # Small files are only ever replaced whole.
                with contextlib.suppress(FileNotFoundError):
                    if file.stat().st_size > MIB:
                        with open(file, "rb") as opened:
                            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    def kill(self):
        for pid in family_of(self.process.pid):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()

    def connect(self):
        return contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port, timeout=60))

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        if self.process is not None and self.process.poll() is None:
            self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


def nginx_command(server, body):
    descriptors = min(resource.getrlimit(resource.RLIMIT_NOFILE)[1], 32768)
    temporary = "".join(f"{kind}_temp_path {server.folder}/{kind};"
                        for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    configuration = server.write("nginx.conf", f"""
        daemon off; worker_processes 1; worker_rlimit_nofile {descriptors}; pid nginx.pid;
        {"user root;" if os.geteuid() == 0 else ""}
        events {{ worker_connections 4096; }}
        http {{
            {temporary}
            sendfile on; tcp_nopush on; keepalive_requests 1000000000;
            open_file_cache max={descriptors - 1000} inactive=10m; open_file_cache_valid 10m;
            {body}
        }}""")
    return ["nginx", "-p", server.folder, "-c", configuration, "-e", "stderr"]


def nginx_tls(server, pem):
    if server.secure_port is None:
        return ""
    return (f"listen 127.0.0.1:{server.secure_port} ssl http2; ssl_protocols TLSv1.3;"
            f"ssl_certificate {pem}; ssl_certificate_key {pem};")


class Origin(Server):
    """/keep/TAG/SET/N is file N of a set, fresh for a day; under /private/ it may not be stored.

    The tag makes new URLs of the same files. Under /image/ they have a media type of their own.
    """

    name = "the origin"
    cores = {LOAD_CORE}

    def __init__(self, secure=False):
        super().__init__()
        self.secure_port = free_port() if secure else None
        self.pem = make_certificate(self.folder / "origin.pem")

    def configure(self):
        return nginx_command(self, f"""
            access_log off;
            server {{
                listen 127.0.0.1:{self.port} backlog=4096; {nginx_tls(self, self.pem)}
                location = /count {{ stub_status; }}
                location ~ ^/keep/[^/]+/(.*) {{
                    alias {self.folder}/files/$1; add_header Cache-Control max-age=86400;
                }}
                location ~ ^/image/[^/]+/(.*) {{
                    alias {self.folder}/files/$1; add_header Cache-Control max-age=86400;
                    default_type image/png;
                }}
                location ~ ^/private/[^/]+/(.*) {{
                    alias {self.folder}/files/$1; add_header Cache-Control "private, no-store";
                }}
            }}""")

    def file(self, name, number):
        return self.folder / "files" / name / str(number)

    def add_files(self, name, sizes, sparse=False):
        self.file(name, 0).parent.mkdir(parents=True, exist_ok=True)
        for number, size in enumerate(sizes):
            with open(self.file(name, number), "wb") as file:
                file.truncate(size) if sparse else file.write(os.urandom(size))
            os.utime(self.file(name, number), (0, 1_600_000_000))

    def url(self, path):
        return f"http://127.0.0.1:{self.port}{path}"

    def request_count(self):
        """Not counting the requests that ask for it."""
        self.times_counted = getattr(self, "times_counted", 0) + 1
        with self.connect() as connection:
            connection.request("GET", "/count")
            status = connection.getresponse().read().decode()
        return int(status.splitlines()[2].split()[2]) - self.times_counted


class Proxy(Server):
    speaks_tls = False
    has_disk = True

    def __init__(self, origin, disk=4 * GIB, memory=64 * MIB):
        super().__init__()
        self.origin, self.disk, self.memory = origin, disk, memory
        if self.speaks_tls and origin.secure_port is not None:
            self.secure_port = free_port()

    def version(self):
        result = subprocess.run(self.version_command, env=ENVIRONMENT, text=True,
                                stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        return re.search(r"\d+(\.\d+)+", result.stdout)[0]


class Larder(Proxy):
    name = "Larder"
    version_command = [BUILD_DIR / "larder", "--version"]
    tunnels = True
    workers = 1
    partitions = more = ""
    build = BUILD_DIR

    def __init__(self, origin, *arguments, **options):
        super().__init__(origin, *arguments, **options)
        self.secure_port = origin.secure_port  # which clients reach by CONNECT
        if self.secure_port is not None:
            self.more = f'https = {{ inspect = ["localhost"]; origin_ca = "{origin.pem}"; }};'

    def configure(self):
        return [self.build / "larder", "-c", self.write("larder.conf", f"""
            listen = ["127.0.0.1:{self.port}"]; state_dir = "state"; workers = {self.workers};
            cache = {{ size = "{self.disk}B"; memory = "{self.memory}B";
                       partitions = ({self.partitions}); }};
            log = {{ access = "access.log"; }};
            access = {{ connect_ports = [{self.origin.port}, {self.secure_port or 443}]; }};
            dns = {{ servers = ["127.0.0.1"]; }};
            {self.more}
            """)]

    def start(self):
        (self.folder / "output").unlink(missing_ok=True)
        return super().start()

    def is_listening(self):
        """Its port is open a little before its control socket."""
        return super().is_listening() and "listening on" in (self.folder / "output").read_text()

    def stop(self):
        self.process.terminate()
        if self.process.wait(300) != 0:
            raise SystemExit(f"Larder did not stop well:\n{(self.folder / 'output').read_text()}")

    def control(self, *arguments):
        return subprocess.run([self.build / "larderctl", "-c", self.folder / "larder.conf",
                               *arguments], check=True, text=True, stdout=subprocess.PIPE).stdout

    def counters(self):
        return json.loads(self.control("stats", "--json"))

    def counter(self, name):
        return self.counters()[name]

    def memory_used(self, field="RssAnon"):
        status = pathlib.Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+) kB", status)[1]) * 1024


class Nginx(Proxy):
    name = "nginx"
    version_command = ["nginx", "-v"]
    speaks_tls = True

    def configure(self):
        return nginx_command(self, f"""
            access_log access.log combined buffer=64k flush=1s;
            proxy_cache_path cache levels=1:2 keys_zone=zone:{self.memory} max_size={self.disk}
                inactive=1d use_temp_path=off manager_files=10000;
            upstream origin {{
                server 127.0.0.1:{self.origin.port}; keepalive 128; keepalive_requests 1000000000;
            }}
            server {{
                listen 127.0.0.1:{self.port} backlog=4096 deferred;
                {nginx_tls(self, self.origin.pem)}
                location / {{
                    proxy_pass http://origin; proxy_http_version 1.1; proxy_cache zone;
                    proxy_set_header Connection ""; proxy_set_header Host $http_host;
                    proxy_buffer_size 32k; proxy_buffers 8 32k;
                }}
            }}""")


class Varnish(Proxy):
    """All in memory. Its log is the ring in shared memory, which nothing copies to a file."""

    name = "Varnish"
    version_command = ["varnishd", "-V"]
    has_disk = False

    def configure(self):
        return ["varnishd", "-F", "-j", "none", "-T", "none", "-n", self.folder / "work",
                "-a", f"127.0.0.1:{self.port}", "-b", f"127.0.0.1:{self.origin.port}",
                "-s", f"malloc,{self.disk}", "-p", "thread_pools=1", "-p", "thread_pool_min=200"]


class TrafficServer(Proxy):
    name = "Traffic Server"
    version_command = ["traffic_server", "--version"]
    tunnels = speaks_tls = True

    def configure(self):
        settings = {
            "admin.user_id": "#-1", "local_state_dir": self.folder, "log.logfile_dir": self.folder,
            "body_factory.template_sets_dir": "/etc/trafficserver/body_factory",
            "http.server_ports": f"{self.port}:ip-in=127.0.0.1",
            "http.connect_ports": str(self.origin.port),
            "exec_thread.autoconfig": 0, "exec_thread.limit": 1, "accept_threads": 0,
            "url_remap.remap_required": 0, "reverse_proxy.enabled": 0,
            "cache.ram_cache.size": self.memory, "http.wait_for_cache": 1,
            "dns.nameservers": "127.0.0.1", "dns.resolv_conf": "NULL",
            "net.connections_throttle": 8000, "crash_log_helper": "NULL",
            "log.max_space_mb_for_logs": 25000,
        }
        files = dict.fromkeys(("remap", "plugin", "ssl_multicert", "cache", "hosting", "volume",
                               "parent"), "")
        if self.secure_port is not None:
            settings["http.server_ports"] += f" {self.secure_port}:ssl:ip-in=127.0.0.1"
            settings["reverse_proxy.enabled"] = 1
            files["ssl_multicert"] = f"dest_ip=* ssl_cert_name={self.origin.pem}\n"
            files["remap"] = f"map https://localhost:{self.secure_port}/ {self.origin.url('/')}\n"
        self.write("records.config", "".join(
            f"CONFIG proxy.config.{name} {'INT' if isinstance(value, int) else 'STRING'} {value}\n"
            for name, value in settings.items()))
        self.write("storage.config", f"{self.folder} {self.disk}\n")
        self.write("ip_allow.yaml", "ip_allow: [{apply: in, ip_addrs: 127.0.0.1, action: allow}]\n")
        self.write("logging.yaml", """logging:
          formats: [{name: brief, format: '%<cqtq> %<ttms> %<chi> %<crc>/%<pssc> %<psql> %<cquc>'}]
          logs: [{filename: access, format: brief, mode: ascii}]\n""")
        for name, text in files.items():
            self.write(f"{name}.config", text)
        self.environment["PROXY_CONFIG_CONFIG_DIR"] = str(self.folder)
        return ["traffic_server"]


class Squid(Proxy):
    name = "Squid"
    version_command = ["squid", "-v"]
    tunnels = True

    def configure(self):
        command = ["squid", "-N", "-n", f"bench{self.port}", "-f", self.write("squid.conf", f"""
            http_port 127.0.0.1:{self.port}
            http_access allow localhost
            visible_hostname bench
            dns_nameservers 127.0.0.1
            pinger_enable off
            netdb_filename none
            digest_generation off
            cache_mem {self.memory // MIB} MB
            maximum_object_size 16 MB
            maximum_object_size_in_memory 2 MB
            cache_dir aufs {self.folder}/cache {self.disk // MIB} 16 64
            buffered_logs on
            access_log stdio:{self.folder}/access.log buffer-size=64KB
            cache_log {self.folder}/cache.log
            pid_filename none
            max_filedescriptors 8192
            read_ahead_gap 64 KB
            """)]
        subprocess.run([*command, "-z"], check=True, capture_output=True, env=self.environment)
        return command


PROXIES = (Larder, Nginx, Varnish, TrafficServer, Squid)
