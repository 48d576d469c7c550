/* The rules for Host, Origin and the token, with listeners that a test shouldn't really open. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <stdlib.h>
#include <string.h>

#include "tools/panelctl/console/access.h"

#define TOKEN "0123456789abcdef"

static struct access plain(void)
{
    return (struct access){.token = {.text = TOKEN},
                           .listener = {.host = "127.0.0.1", .port = 8080, .loopback = true}};
}

static struct access behind(const char *url)
{
    char problem[MESSAGE_SIZE];
    struct access access = plain();
    assert_true(access_set_public_url(&access, url, problem));
    return access;
}

static void on_loopback_only_its_own_names_pass(void **state)
{
    const struct access access = plain();
    assert_true(access_allows_host(&access, "127.0.0.1:8080"));
    assert_true(access_allows_host(&access, "LocalHost:9999"));
    assert_true(access_allows_host(&access, "[::1]"));
    static const char *const refused[] = {
        NULL,         "",           ":8080",           "example.net", "localhost.example.net",
        "192.0.2.1",  "localhost:", "localhost:99999", "[::1",        "localhost@example.net",
        "localhost/", "["};
    for (size_t i = 0; i < sizeof refused / sizeof *refused; i++)
        assert_false(access_allows_host(&access, refused[i]));
}

static void on_every_interface_addresses_pass_but_names_dont(void **state)
{
    struct access access = plain();
    access.listener.everywhere = true;
    assert_true(access_allows_host(&access, "192.0.2.1:8080"));
    assert_true(access_allows_host(&access, "[2001:db8::1]:8080"));
    assert_false(access_allows_host(&access, "192.0.2.1.example.net"));
}

static void behind_tls_the_origin_must_be_the_public_one(void **state)
{
    const struct access access = behind("HTTPS://screens.example.net:443/paneld/");
    const char *host = "screens.example.net";
    assert_true(access_allows_host(&access, host));
    assert_true(access_allows_origin(&access, "https://screens.example.net", host));
    assert_true(access_allows_origin(&access, "https://screens.example.net", "127.0.0.1:8080"));
    assert_false(access_allows_origin(&access, "http://screens.example.net", host));
    assert_false(access_allows_origin(&access, "https://screens.example.net:8443", host));
    assert_false(access_allows_origin(&access, "null", host));
}

static void a_public_url_needs_a_scheme_and_a_host(void **state)
{
    static const char *const urls[] = {"screens.example.net", "https://", "ftp://example.net",
                                       "https://me@example.net/", "https://example.net/?a"};
    for (size_t i = 0; i < sizeof urls / sizeof *urls; i++) {
        char problem[MESSAGE_SIZE] = "";
        struct access access = plain();
        assert_false(access_set_public_url(&access, urls[i], problem));
        assert_non_null(strstr(problem, "--public-url"));
    }
}

static void the_cookie_is_secure_behind_tls(void **state)
{
    const struct access access = behind("https://screens.example.net/");
    char *cookie = access_cookie(&access, "https://screens.example.net", true);
    assert_string_equal(cookie,
                        "paneld_console_8080=" TOKEN "; Path=/; HttpOnly; SameSite=Strict; Secure");
    free(cookie);
}

static void only_the_whole_token_matches(void **state)
{
    const struct access access = plain();
    char overlong[4 * TOKEN_LONGEST] = TOKEN;
    memset(overlong + strlen(TOKEN), 'x', sizeof overlong - strlen(TOKEN) - 1);
    assert_true(access_allows_bearer(&access, "bearer  " TOKEN));
    assert_false(access_allows_bearer(&access, "Basic " TOKEN));
    assert_false(access_allows_bearer(&access, "Bearer "));
    assert_false(access_allows_bearer(&access, "Bearer 0123456789abcde"));
    assert_false(access_allows_bearer(&access, "Bearer " TOKEN "0"));
    assert_false(token_matches(&access.token, overlong));
    assert_false(token_matches(&access.token, NULL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(on_loopback_only_its_own_names_pass),
        cmocka_unit_test(on_every_interface_addresses_pass_but_names_dont),
        cmocka_unit_test(behind_tls_the_origin_must_be_the_public_one),
        cmocka_unit_test(a_public_url_needs_a_scheme_and_a_host),
        cmocka_unit_test(the_cookie_is_secure_behind_tls),
        cmocka_unit_test(only_the_whole_token_matches),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
