/* The configuration as a real file, and the files that it names. */
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drivers/base/alloc.h"
#include "tests/unit/config/support.h"

#define WITH_PASSWORD_FILE LINKS "mqtt: {username: u, password_file: secret}\n"
#define BYTES(literal) literal, sizeof(literal) - 1

static int enter_scratch_folder(void **state)
{
    *state = alloc_format("%s/paneld-config-XXXXXX", P_tmpdir);
    return mkdtemp(*state) == NULL || chdir(*state) != 0 || mkdir("etc", 0700) != 0;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    return remove(path);
}

static int leave_scratch_folder(void **state)
{
    int failed = chdir("/") != 0 || nftw(*state, remove_entry, 4, FTW_DEPTH | FTW_PHYS) != 0;
    free(*state);
    return failed;
}

static void write_file(const char *path, const void *bytes, size_t length)
{
    FILE *file = fopen(path, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, length, file), length);
    assert_int_equal(fclose(file), 0);
}

static struct config *load(const char *text, struct messages *messages)
{
    write_file("etc/site.yaml", text, strlen(text));
    return config_load("etc/site.yaml", collect_message, messages);
}

static void assert_load_fails(const char *text, const char *message)
{
    struct messages messages = {0};
    assert_null(load(text, &messages));
    assert_contains(messages.text, message);
}

static void a_file_that_cannot_be_read_says_why(void **state)
{
    struct messages messages = {0};
    assert_null(config_load("absent.yaml", collect_message, &messages));
    assert_null(config_load("etc", collect_message, &messages));
    assert_contains(messages.text, "absent.yaml: can't read it (No such file or directory); check");
    assert_contains(messages.text, "etc: can't read it (Is a directory)");
}

static void a_huge_file_is_not_read_to_its_end(void **state)
{
    struct messages messages = {0};
    write_file("huge.yaml", BYTES(LINKS));
    assert_int_equal(truncate("huge.yaml", (off_t)64 << 30), 0);
    assert_null(config_load("huge.yaml", collect_message, &messages));
    assert_contains(messages.text, "huge.yaml:1: the file is larger than 1 MiB");
}

static void a_password_file_beside_it_is_read_as_editors_save_it(void **state)
{
    static const struct {
        const char *bytes;
        size_t length;
    } forms[] = {{BYTES("p w")},
                 {BYTES("p w\n\n")},
                 {BYTES("\xEF\xBB\xBFp w\r\n")},
                 {BYTES("\xFF\xFEp\0 \0w\0\r\0\n\0")}};
    for (size_t i = 0; i < COUNT_OF(forms); i++) {
        struct messages messages = {0};
        write_file("etc/secret", forms[i].bytes, forms[i].length);
        struct config *config = load(WITH_PASSWORD_FILE, &messages);
        assert_string_equal(messages.text, "");
        assert_string_equal(config->broker.password, "p w");
        config_free(config);
    }
}

static void a_bad_password_file_is_a_fault(void **state)
{
    char large[16 * 1024 + 1];
    memset(large, 'x', sizeof large);
    assert_load_fails(WITH_PASSWORD_FILE, ":4: can't read the password_file (No such file");
    write_file("etc/secret", BYTES("\n"));
    assert_load_fails(WITH_PASSWORD_FILE, ":4: the password_file is empty");
    write_file("etc/secret", BYTES("user\npassword\n"));
    assert_load_fails(WITH_PASSWORD_FILE, "more than one line");
    write_file("etc/secret", BYTES("p\xE4ss\n"));
    assert_load_fails(WITH_PASSWORD_FILE, "Windows code page");
    write_file("etc/secret", large, sizeof large);
    assert_load_fails(WITH_PASSWORD_FILE, "larger than 16 KiB");
    assert_int_equal(unlink("etc/secret") | mkfifo("etc/secret", 0600), 0);
    assert_load_fails(WITH_PASSWORD_FILE, "Not a regular file");
}

static void a_missing_converter_is_named(void **state)
{
    struct messages messages = {0};
    write_file("etc/secret", BYTES("\0\0\xFE\xFF\0\0\0p"));
    assert_null(config_load("etc/secret", collect_message, &messages));
    assert_contains(messages.text, "etc/secret:1: the file is in UTF-32BE, and the C library's");
    assert_contains(messages.text, "save it as UTF-8");
    assert_load_fails(WITH_PASSWORD_FILE, ":4: the password_file is in UTF-32BE");
}

static void a_missing_certificate_does_not_stop_the_site(void **state)
{
    struct messages messages = {0};
    struct config *config = load(LINKS "mqtt: {url: 'mqtts://h', ca_file: ca.pem}\n", &messages);
    assert_contains(messages.text, "etc/site.yaml:4: can't read the ca_file");
    assert_int_equal(messages.faults, 0);
    assert_string_equal(config->broker.ca_file, "etc/ca.pem");
    config_free(config);
}

static void two_names_for_one_port_are_one_port(void **state)
{
    write_file("etc/port", BYTES(""));
    assert_int_equal(symlink("port", "etc/by-id"), 0);
    assert_load_fails("links:\n"
                      "- {serial: port, displays: [{name: a, dialect: ctouch}]}\n"
                      "- {serial: by-id, displays: [{name: b, dialect: ctouch}]}\n",
                      ":3: the link on line 2 already uses");
}

#define IN_SCRATCH(test)                                                                           \
    cmocka_unit_test_setup_teardown(test, enter_scratch_folder, leave_scratch_folder)

int main(void)
{
    const struct CMUnitTest tests[] = {
        IN_SCRATCH(a_file_that_cannot_be_read_says_why),
        IN_SCRATCH(a_huge_file_is_not_read_to_its_end),
        IN_SCRATCH(a_password_file_beside_it_is_read_as_editors_save_it),
        IN_SCRATCH(a_bad_password_file_is_a_fault),
        IN_SCRATCH(a_missing_converter_is_named),
        IN_SCRATCH(a_missing_certificate_does_not_stop_the_site),
        IN_SCRATCH(two_names_for_one_port_are_one_port),
    };
    setenv("GCONV_PATH", PANELD_SOURCE_DIR "/tests/fixtures/broken_gconv", 1);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
