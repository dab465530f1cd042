#include "ctl/tools.h"

#include <stddef.h>

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define KEYS(...) ((const struct tool_key[]){__VA_ARGS__, {0}})
#define SET(name_, text_) .name = (name_), .text = (text_)

#define JAVA_TRUST(quote)                                                                          \
    "-Djavax.net.ssl.trustStore=" quote "{java_store}" quote                                       \
    " -Djavax.net.ssl.trustStoreType=JKS -Djavax.net.ssl.trustStorePassword={java_password}"
#define REPLACE_JAVA_TRUST(name, quote)                                                            \
    SET(name, "{old} " JAVA_TRUST(quote)), .only_with = "javax.net.ssl.trustStore"

const struct tool_setting tool_settings[] = {
    {SET("http_proxy", "{plain_proxy}")},
    {SET("HTTP_PROXY", "{plain_proxy}")},
    {SET("https_proxy", "{proxy}")},
    {SET("HTTPS_PROXY", "{proxy}")},
    {SET("no_proxy", "{no_proxy}")},
    {SET("NO_PROXY", "{no_proxy}")},
    {SET("NODE_USE_ENV_PROXY", "1")},

    {SET("SSL_CERT_FILE", "{bundle}")}, /* OpenSSL, Go, skopeo, uv and Ruby */
    {SET("NIX_SSL_CERT_FILE", "{bundle}")},
    {SET("CURL_CA_BUNDLE", "{bundle}")},
    {SET("GIT_SSL_CAINFO", "{bundle}")},
    {SET("PIP_CERT", "{bundle}")},
    {SET("REQUESTS_CA_BUNDLE", "{bundle}")},                 /* conda too */
    {SET("CONDA_SSL_VERIFY", "{bundle}"), .only_with = "/"}, /* it may also be true or false */
    {SET("NODE_EXTRA_CA_CERTS", "{bundle}")},
    {SET("npm_config_cafile", "{bundle}")},
    {SET("NPM_CONFIG_CAFILE", "{bundle}"), .only_with = "/"},
    {SET("DENO_CERT", "{bundle}")},
    {SET("CARGO_HTTP_CAINFO", "{bundle}")},
    {SET("BUNDLE_SSL_CA_CERT", "{bundle}")},

    /* These use GnuTLS, which reads no variable. A folder leaves ca_certificate to the user. */
    {SET("SYSTEM_WGETRC", "{old}ca_directory = {bundle_folder}\n"), .delivery = DELIVER_FILE,
     .default_file = "/etc/wgetrc"},
    {SET("APT_CONFIG", "{old}Acquire::https::CaInfo \"{bundle}\";\n"), .delivery = DELIVER_FILE},
    {SET("aria2c", "--ca-certificate={bundle}"), .delivery = DELIVER_WRAPPER},

    /* The last value wins: the user's proxy, and our store, which holds theirs. */
    {SET("JAVA_TOOL_OPTIONS", "{old} " JAVA_TRUST("\""))},
    {SET("JAVA_TOOL_OPTIONS",
         "-Dhttps.proxyHost={java_host} -Dhttps.proxyPort={port} "
         "-Dhttp.nonProxyHosts={java_no_proxy} -Daether.connector.http.useSystemProperties=true "
         "-Daether.transport.apache.useSystemProperties=true {old}")},
    {SET("JAVA_TOOL_OPTIONS", "-Dhttp.proxyHost={java_plain_host} -Dhttp.proxyPort={port} {old}")},
    {REPLACE_JAVA_TRUST("_JAVA_OPTIONS", "\"")},
    {REPLACE_JAVA_TRUST("JDK_JAVA_OPTIONS", "\"")},
    {REPLACE_JAVA_TRUST("JAVA_OPTS", "")},
    {REPLACE_JAVA_TRUST("MAVEN_OPTS", "")},
    {REPLACE_JAVA_TRUST("GRADLE_OPTS", "")},
    {0},
};

/* A variable above replaces the roots that a tool was given, so they must go into the bundle. */
const struct tool_source tool_sources[] = {
    {.keys = KEYS({"SSL_CERT_FILE=*", FINDING_ROOTS}, {"SSL_CERT_DIR=*", FINDING_ROOTS},
                  {"NIX_SSL_CERT_FILE=*", FINDING_ROOTS}, {"CURL_CA_BUNDLE=*", FINDING_ROOTS},
                  {"GIT_SSL_CAINFO=*", FINDING_ROOTS}, {"PIP_CERT=*", FINDING_ROOTS},
                  {"REQUESTS_CA_BUNDLE=*", FINDING_ROOTS}, {"CONDA_SSL_VERIFY=*/*", FINDING_ROOTS},
                  {"NODE_EXTRA_CA_CERTS=*", FINDING_ROOTS}, {"CARGO_HTTP_CAINFO=*", FINDING_ROOTS},
                  {"BUNDLE_SSL_CA_CERT=*", FINDING_ROOTS}, {"DENO_CERT=*", FINDING_ROOTS})},
    {.command = WORDS("npm", "config", "list", "--long", "--json=false", "--logs-max=0",
                      "--no-update-notifier", "--cache=/dev/null"),
     .keys = KEYS({"registry=*", FINDING_HOST}, {"@*:registry=*", FINDING_HOST},
                  {"cafile=*/*", FINDING_ROOTS}, {"ca=*BEGIN*", FINDING_QUOTED_ROOTS},
                  {"strict-ssl=false", FINDING_CUSTOM_TLS}, {"*:certfile=*", FINDING_CUSTOM_TLS},
                  {"cert=*BEGIN*", FINDING_CUSTOM_TLS})},
    {.command = WORDS("git", "config", "--list"),
     .keys = KEYS({"http.*sslcainfo=*", FINDING_ROOTS})},
    {.files = WORDS("/etc/pip.conf", "/etc/xdg/pip/pip.conf", "$HOME/.pip/pip.conf",
                    "$HOME/.config/pip/pip.conf", "$XDG_CONFIG_HOME/pip/pip.conf",
                    "$VIRTUAL_ENV/pip.conf", "$PIP_CONFIG_FILE"),
     .keys = KEYS({"cert=*", FINDING_ROOTS})},
    {.files = WORDS("$HOME/.cargo/config.toml", "$CARGO_HOME/config.toml", ".cargo/config.toml"),
     .keys = KEYS({"cainfo=*", FINDING_ROOTS}, {"http.cainfo=*", FINDING_ROOTS})},
    {.files = WORDS("$HOME/.condarc", "$CONDARC"), .keys = KEYS({"ssl_verify=*/*", FINDING_ROOTS})},
    {.files = WORDS("$HOME/.bundle/config", ".bundle/config"),
     .keys = KEYS({"BUNDLE_SSL_CA_CERT=*", FINDING_ROOTS})},
    {.files = WORDS("/etc/wgetrc", "$HOME/.wgetrc", "$WGETRC"),
     .keys = KEYS({"ca*certificate=*", FINDING_ROOTS}, {"ca*directory=*", FINDING_ROOTS})},
    {.files = WORDS("$HOME/.aria2/aria2.conf", "$HOME/.config/aria2/aria2.conf"),
     .keys = KEYS({"ca-certificate=*", FINDING_ROOTS})},
    {0},
};

const char *const system_root_files[] = {
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
    NULL,
};

const char *const java_root_files[] = {
    "$JAVA_HOME/lib/security/cacerts",
    "$JAVA_HOME/jre/lib/security/cacerts",
    "/etc/ssl/certs/java/cacerts",
    "/etc/pki/java/cacerts",
    NULL,
};

const char *const java_option_variables[] = {
    "_JAVA_OPTIONS",    "MAVEN_OPTS",        "GRADLE_OPTS", "JAVA_OPTS",
    "JDK_JAVA_OPTIONS", "JAVA_TOOL_OPTIONS", NULL,
};

/* The last is a cloud's metadata service, which must see the machine that asks. */
const char *const direct_hosts[] = {
    "localhost", ".localhost", "127.0.0.1",       "127.0.0.0/8",
    "::1",       "0.0.0.0",    "169.254.169.254", NULL,
};
