/*
 * Looks up the host, connects, shakes hands if the URL has TLS, and sends a CONNECT. The first step
 * that fails gives the reason.
 */
#include "mqtt/client/diagnose.h"

#include <errno.h>
#include <netdb.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>
#include <uv.h>

#include "drivers/base/clock.h"

#define TIMEOUT (5 * SECOND)
#define CANCEL_CHECK_MS 50
#define CONNACK 0x20

/*
 * A CONNECT of MQTT 3.1.1 that asks for a persistent session with no client id. Every broker must
 * refuse it with a CONNACK, which shows that a broker is there.
 */
static const unsigned char invalid_connect[] = {0x10, 12, 0, 4, 'M', 'Q', 'T',
                                                'T',  4,  0, 0, 10,  0,   0};

struct diagnosis {
    const struct mqtt_url *url;
    const struct mqtt_broker *broker;
    const atomic_bool *cancelled;
    char *reason;
    int64_t deadline;
    int fd;
    SSL_CTX *tls_context;
    SSL *tls;
    bool certificate_wanted;
};

static bool wait_for(const struct diagnosis *diagnosis, short events)
{
    struct pollfd watched = {.fd = diagnosis->fd, .events = events};
    while (!atomic_load(diagnosis->cancelled) && clock_monotonic() < diagnosis->deadline)
        if (poll(&watched, 1, CANCEL_CHECK_MS) > 0)
            return true;
    return false;
}

static int connect_to(struct diagnosis *diagnosis, const struct addrinfo *address)
{
    diagnosis->deadline = clock_monotonic() + TIMEOUT;
    diagnosis->fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (diagnosis->fd < 0)
        return errno;
    if (connect(diagnosis->fd, address->ai_addr, address->ai_addrlen) != 0 && errno != EINPROGRESS)
        return errno;
    if (!wait_for(diagnosis, POLLOUT))
        return ETIMEDOUT;
    int error = 0;
    socklen_t size = sizeof error;
    return getsockopt(diagnosis->fd, SOL_SOCKET, SO_ERROR, &error, &size) == 0 ? error : errno;
}

static bool connect_to_broker(struct diagnosis *diagnosis)
{
    char port[8];
    snprintf(port, sizeof port, "%u", diagnosis->url->address.port);
    struct addrinfo *addresses = NULL;
    int error = getaddrinfo(diagnosis->url->address.host, port,
                            &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &addresses);
    if (error != 0) {
        text_format(diagnosis->reason, MESSAGE_SIZE,
                    "cannot find the host %s (%s); check the URL and this host's DNS",
                    diagnosis->url->address.host, gai_strerror(error));
        return false;
    }
    /* Paho tries one address only: the first IPv4 one, if there is any. */
    const struct addrinfo *address = addresses;
    while (address->ai_family != AF_INET && address->ai_next)
        address = address->ai_next;
    error = connect_to(diagnosis, address->ai_family == AF_INET ? address : addresses);
    freeaddrinfo(addresses);
    if (error != 0)
        text_format(diagnosis->reason, MESSAGE_SIZE, "cannot connect to %s (%s); check %s",
                    diagnosis->url->authority, uv_strerror(-error),
                    error == ECONNREFUSED ? "that the broker is running, and its port"
                                          : "the network, and any firewall on the way");
    return error == 0;
}

static bool file_loaded(struct diagnosis *diagnosis, int result, const char *option,
                        const char *path, const char *content)
{
    if (result == 1)
        return true;
    if (access(path, R_OK) != 0)
        text_format(diagnosis->reason, MESSAGE_SIZE, "cannot read %s %s (%s)", option, path,
                    uv_strerror(-errno));
    else
        text_format(diagnosis->reason, MESSAGE_SIZE, "%s %s must hold %s, in PEM form", option,
                    path, content);
    return false;
}

static bool load_files(struct diagnosis *diagnosis)
{
    const struct mqtt_broker *broker = diagnosis->broker;
    SSL_CTX *context = diagnosis->tls_context;
    if (!broker->ca_file)
        SSL_CTX_set_default_verify_paths(context);
    else if (!file_loaded(diagnosis, SSL_CTX_load_verify_locations(context, broker->ca_file, NULL),
                          "ca_file", broker->ca_file, "a CA's certificate"))
        return false;
    if (!broker->cert_file)
        return true;
    const char *key_file = broker->key_file ? broker->key_file : broker->cert_file;
    SSL_CTX_set_default_passwd_cb_userdata(context, ""); /* never ask at the terminal */
    return file_loaded(diagnosis, SSL_CTX_use_certificate_chain_file(context, broker->cert_file),
                       "cert_file", broker->cert_file, "a certificate") &&
           file_loaded(diagnosis,
                       SSL_CTX_use_PrivateKey_file(context, key_file, SSL_FILETYPE_PEM) == 1 &&
                           SSL_CTX_check_private_key(context) == 1,
                       "key_file", key_file, "the key of cert_file, with no passphrase");
}

static int note_certificate_request(SSL *tls, void *context)
{
    (void)tls;
    ((struct diagnosis *)context)->certificate_wanted = true;
    return 1;
}

static const char *certificate_remedy(long result)
{
    switch (result) {
    case X509_V_ERR_CERT_HAS_EXPIRED:
        return "has expired; renew it, or correct this host's clock";
    case X509_V_ERR_CERT_NOT_YET_VALID:
        return "isn't valid yet; check this host's clock";
    case X509_V_ERR_HOSTNAME_MISMATCH:
    case X509_V_ERR_IP_ADDRESS_MISMATCH:
        return "is for another host name; put a name that the certificate lists in the URL";
    case X509_V_ERR_DEPTH_ZERO_SELF_SIGNED_CERT:
    case X509_V_ERR_SELF_SIGNED_CERT_IN_CHAIN:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT:
    case X509_V_ERR_UNABLE_TO_GET_ISSUER_CERT_LOCALLY:
    case X509_V_ERR_UNABLE_TO_VERIFY_LEAF_SIGNATURE:
    case X509_V_ERR_CERT_SIGNATURE_FAILURE:
        return "comes from an unknown CA; set ca_file to the certificate of the CA that signed it";
    default:
        return "can't be trusted";
    }
}

/* A TCP reset can discard the broker's TLS alert, so the explanation doesn't rely on that alert. */
static void explain_tls(const struct diagnosis *diagnosis)
{
    const char *where = diagnosis->url->authority;
    long result = SSL_get_verify_result(diagnosis->tls);
    if (result != X509_V_OK)
        text_format(diagnosis->reason, MESSAGE_SIZE, "the TLS certificate of %s %s (%s)", where,
                    certificate_remedy(result), X509_verify_cert_error_string(result));
    else if (diagnosis->certificate_wanted && !diagnosis->broker->cert_file)
        text_format(diagnosis->reason, MESSAGE_SIZE,
                    "%s requires a client certificate; set cert_file and key_file", where);
    else if (diagnosis->certificate_wanted)
        text_format(diagnosis->reason, MESSAGE_SIZE,
                    "%s refused the client certificate %s; check that it is in date, and signed "
                    "by a CA that the broker trusts",
                    where, diagnosis->broker->cert_file);
    else if (!SSL_is_init_finished(diagnosis->tls) && !SSL_get_peer_cert_chain(diagnosis->tls))
        text_format(diagnosis->reason, MESSAGE_SIZE,
                    "the TLS handshake with %s failed; if that port has no TLS, use mqtt://",
                    where);
    else
        text_format(diagnosis->reason, MESSAGE_SIZE,
                    "%s speaks TLS, but no MQTT broker answers there; check the port", where);
}

static bool tls_wants_more(const struct diagnosis *diagnosis, int result)
{
    int error = SSL_get_error(diagnosis->tls, result);
    return (error == SSL_ERROR_WANT_READ && wait_for(diagnosis, POLLIN)) ||
           (error == SSL_ERROR_WANT_WRITE && wait_for(diagnosis, POLLOUT));
}

static bool tls_exchange(struct diagnosis *diagnosis)
{
    int result;
    ERR_clear_error();
    while ((result = SSL_connect(diagnosis->tls)) != 1)
        if (!tls_wants_more(diagnosis, result))
            return false;
    if (SSL_write(diagnosis->tls, invalid_connect, sizeof invalid_connect) <= 0)
        return false;
    unsigned char answer = 0;
    while ((result = SSL_read(diagnosis->tls, &answer, 1)) != 1)
        if (!tls_wants_more(diagnosis, result))
            return false;
    diagnosis->certificate_wanted = false; /* data has come, so the certificate was accepted */
    return answer == CONNACK;
}

static bool check_over_tls(struct diagnosis *diagnosis)
{
    text_format(diagnosis->reason, MESSAGE_SIZE, "OpenSSL cannot start; check its configuration");
    diagnosis->tls_context = SSL_CTX_new(TLS_client_method());
    if (!diagnosis->tls_context || !load_files(diagnosis))
        return false;
    SSL_CTX_set_verify(diagnosis->tls_context, SSL_VERIFY_PEER, NULL);
    SSL_CTX_set_cert_cb(diagnosis->tls_context, note_certificate_request, diagnosis);
    diagnosis->tls = SSL_new(diagnosis->tls_context);
    if (!diagnosis->tls)
        return false;
    const char *host = diagnosis->url->address.host;
    if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(diagnosis->tls), host) != 1)
        SSL_set1_host(diagnosis->tls, host);
    SSL_set_tlsext_host_name(diagnosis->tls, host);
    SSL_set_fd(diagnosis->tls, diagnosis->fd);
    if (tls_exchange(diagnosis))
        return true;
    explain_tls(diagnosis);
    return false;
}

static bool check_over_tcp(struct diagnosis *diagnosis)
{
    unsigned char answer = 0;
    if (send(diagnosis->fd, invalid_connect, sizeof invalid_connect, MSG_NOSIGNAL) > 0 &&
        wait_for(diagnosis, POLLIN) && recv(diagnosis->fd, &answer, 1, 0) == 1 && answer == CONNACK)
        return true;
    text_format(diagnosis->reason, MESSAGE_SIZE,
                "%s takes connections, but no MQTT broker answers there; check the port, and use "
                "mqtts:// if it needs TLS",
                diagnosis->url->authority);
    return false;
}

bool diagnose_broker(const struct mqtt_url *url, const struct mqtt_broker *broker,
                     const atomic_bool *cancelled, char reason[MESSAGE_SIZE])
{
    struct diagnosis diagnosis = {.url = url, .broker = broker, .cancelled = cancelled, .fd = -1};
    diagnosis.reason = reason;
    bool answered = connect_to_broker(&diagnosis) &&
                    (url->tls ? check_over_tls(&diagnosis) : check_over_tcp(&diagnosis));
    if (diagnosis.tls_context) {
        SSL_free(diagnosis.tls);
        SSL_CTX_free(diagnosis.tls_context);
        ERR_clear_error();
    }
    if (diagnosis.fd >= 0)
        close(diagnosis.fd);
    return answered;
}
