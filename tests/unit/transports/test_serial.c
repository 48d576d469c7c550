/*
 * The serial transport, on pseudo-terminals. CTest runs it twice: as it is, which takes the termios
 * fallback, and as `test_serial libserialport` under the shim, where every opening must be the
 * library's.
 */
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <termios.h>
#include <unistd.h>

#include "drivers/transports/serial.h"
#include "tests/unit/transports/rig.h"

#define PATH_SIZE 128
#define LOG_VARIABLE "PTY_SHIM_LOG"

/* A pseudo-terminal behind a link, as udev gives a USB adapter. */
struct adapter {
    int far_end;
    char device[PATH_SIZE];
    char link[PATH_SIZE];
};

static struct adapter new_adapter(const struct rig *rig)
{
    struct adapter adapter = {.far_end = posix_openpt(O_RDWR | O_NOCTTY)};
    assert_true(adapter.far_end >= 0);
    assert_int_equal(unlockpt(adapter.far_end), 0);
    assert_int_equal(ptsname_r(adapter.far_end, adapter.device, PATH_SIZE), 0);
    text_format(adapter.link, PATH_SIZE, "%s/usb-adapter-port0", rig->folder);
    return adapter;
}

static void plug_in(const struct adapter *adapter)
{
    assert_int_equal(symlink(adapter->device, adapter->link), 0);
}

/* The link goes first, since the device's number may then pass to another program. */
static void unplug(const struct adapter *adapter)
{
    assert_int_equal(unlink(adapter->link), 0);
    close(adapter->far_end);
}

static void open_port(struct rig *rig, const char *path)
{
    rig_open(rig, (struct transport_options){.serial = path, .baud = 4800});
}

static void expect_opened(struct rig *rig, const struct adapter *adapter)
{
    const char *path = getenv(LOG_VARIABLE);
    assert_true(path == NULL || truncate(path, 0) == 0);
    rig_expect_up(rig);
    if (path == NULL)
        return;
    char expected[MESSAGE_SIZE];
    char logged[MESSAGE_SIZE] = "";
    int log = open(path, O_RDONLY);
    assert_true(read(log, logged, sizeof logged - 1) >= 0);
    close(log);
    snprintf(expected, sizeof expected, "sp_open %s\n", adapter->device);
    assert_string_equal(logged, expected);
}

static struct adapter connect_adapter(struct rig *rig)
{
    struct adapter adapter = new_adapter(rig);
    plug_in(&adapter);
    open_port(rig, adapter.link);
    expect_opened(rig, &adapter);
    return adapter;
}

static struct termios settings_of(const struct adapter *adapter)
{
    struct termios settings;
    assert_int_equal(tcgetattr(adapter->far_end, &settings), 0);
    return settings;
}

static void a_port_left_in_any_state_becomes_raw_8n1(void **state)
{
    struct rig *rig = *state;
    struct adapter adapter = new_adapter(rig);
    struct termios settings = settings_of(&adapter);
    settings.c_cflag |= CRTSCTS | CSTOPB;
    settings.c_iflag |= IXON | IXOFF | ISTRIP | INLCR | IGNCR | PARMRK;
    settings.c_oflag |= OCRNL;
    assert_int_equal(tcsetattr(adapter.far_end, TCSANOW, &settings), 0);
    plug_in(&adapter);
    open_port(rig, adapter.link);
    expect_opened(rig, &adapter);

    settings = settings_of(&adapter);
    assert_int_equal(cfgetospeed(&settings), B4800);
    assert_int_equal(settings.c_cflag & (CRTSCTS | CSTOPB | PARENB | CSIZE), CS8);
    assert_int_equal(settings.c_iflag & (IXON | IXOFF), 0);
    rig_assert_transparent(rig, adapter.far_end);
    unplug(&adapter);
}

static void bytes_from_before_the_opening_are_dropped(void **state)
{
    struct rig *rig = *state;
    struct adapter adapter = new_adapter(rig);
    int earlier_user = open(adapter.device, O_RDWR | O_NOCTTY);
    assert_int_equal(write(adapter.far_end, "stale\n", 6), 6);
    wait_until_readable(earlier_user);
    plug_in(&adapter);
    open_port(rig, adapter.link);
    expect_opened(rig, &adapter);
    assert_int_equal(write(adapter.far_end, "new", 3), 3);
    rig_expect_bytes(rig, "new", 3);
    close(earlier_user);
    unplug(&adapter);
}

static void an_adapter_returns_under_another_number(void **state)
{
    struct rig *rig = *state;
    struct adapter first = connect_adapter(rig);
    struct adapter second = new_adapter(rig);
    unplug(&first);
    rig_expect_down(rig, "check that the adapter is plugged in");
    assert_int_equal(rig->backoff, 250);
    rig_skip_backoff(rig);
    rig_expect_down(rig, "usb-adapter-port0: no such port");
    assert_int_equal(rig->backoff, 500);

    plug_in(&second);
    rig_skip_backoff(rig);
    expect_opened(rig, &second);
    rig_assert_transparent(rig, second.far_end);
    unplug(&second);
}

static void a_port_has_one_user_at_a_time(void **state)
{
    struct rig *rig = *state;
    struct adapter adapter = new_adapter(rig);
    struct termios before = settings_of(&adapter);
    int other = open(adapter.device, O_RDWR | O_NOCTTY);
    assert_int_equal(flock(other, LOCK_EX | LOCK_NB), 0);
    plug_in(&adapter);
    open_port(rig, adapter.link);
    rig_expect_down(rig, "in use by another program");
    struct termios after = settings_of(&adapter);
    assert_true(after.c_cflag == before.c_cflag && after.c_lflag == before.c_lflag);

    assert_int_equal(flock(other, LOCK_UN), 0);
    rig_skip_backoff(rig);
    expect_opened(rig, &adapter);
    assert_int_equal(flock(other, LOCK_EX | LOCK_NB), -1);
    rig_close(rig);
    assert_int_equal(flock(other, LOCK_EX | LOCK_NB), 0);
    close(other);
    unplug(&adapter);
}

static void a_stuck_port_fails_instead_of_blocking(void **state)
{
    struct rig *rig = *state;
    struct adapter adapter = connect_adapter(rig);
    const uint8_t frame[56] = {0};
    for (int written = 0; transport_write(rig->transport, frame, sizeof frame); written++)
        assert_true(written < 100000);
    assert_int_equal(rig->downs, 0);
    rig_expect_down(rig, "has stopped taking data");
    unplug(&adapter);
}

static void a_path_that_is_no_port_is_named(void **state)
{
    struct rig *rig = *state;
    char path[PATH_SIZE];
    text_format(path, sizeof path, "%s/file", rig->folder);
    close(creat(path, 0600));
    open_port(rig, path);
    rig_expect_down(rig, "/file: it is not a serial port");
    rig_close(rig);
    open_port(rig, rig->folder);
    rig_expect_down(rig, "it is not a serial port");
    unlink(path);
}

/* A terminal that is no pty by its number, and that sysfs doesn't list: a new pty's master. */
static void a_terminal_that_sysfs_lacks_opens(void **state)
{
    const char *path = "/dev/pts/ptmx";
    char problem[MESSAGE_SIZE] = "";
    struct termios settings;
    if (access(path, R_OK | W_OK) != 0)
        skip();
    struct serial_port *port = serial_open(path, 4800, problem);
    assert_string_equal(problem, "");
    assert_int_equal(tcgetattr(port->descriptor, &settings), 0);
    assert_int_equal(cfgetospeed(&settings), B4800);
    serial_close(port);
}

static void expect_explanation(const char *path, int error, const char *part)
{
    char problem[MESSAGE_SIZE];
    const uid_t nobody = 65534;
    bool is_root = geteuid() == 0;
    assert_true(!is_root || seteuid(nobody) == 0);
    serial_explain(path, error, problem);
    assert_true(!is_root || seteuid(0) == 0);
    if (strstr(problem, part) == NULL || (strstr(problem, "dialout") && !strstr(part, "dialout")))
        fail_msg("wanted <%s>, but got: %s", part, problem);
}

static void a_refusal_blames_a_group_only_if_joining_it_would_help(void **state)
{
    char folder[] = P_tmpdir "/paneld-refusal-XXXXXX";
    char path[PATH_SIZE];
    text_format(path, sizeof path, "%s/port", mkdtemp(folder));
    close(creat(path, 0));
    chmod(folder, 0);
    expect_explanation(path, EACCES, "may not enter a folder");
    chmod(folder, 0755);
    expect_explanation(path, EACCES, "it has mode 0000");
    chmod(path, 0666);
    expect_explanation(path, EACCES, "security policy");
    expect_explanation(path, EPERM, "DeviceAllow=" P_tmpdir "/paneld-refusal-");
    const struct group *dialout = getgrnam("dialout");
    if (dialout != NULL && chown(path, 0, dialout->gr_gid) == 0 && chmod(path, 0660) == 0)
        expect_explanation(path, EACCES, "add this user to the dialout group");
    unlink(path);
    rmdir(folder);
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(a_port_left_in_any_state_becomes_raw_8n1),
        RIG_TEST(bytes_from_before_the_opening_are_dropped),
        RIG_TEST(an_adapter_returns_under_another_number),
        RIG_TEST(a_port_has_one_user_at_a_time),
        RIG_TEST(a_stuck_port_fails_instead_of_blocking),
        RIG_TEST(a_path_that_is_no_port_is_named),
        cmocka_unit_test(a_terminal_that_sysfs_lacks_opens),
        cmocka_unit_test(a_refusal_blames_a_group_only_if_joining_it_would_help),
    };
    char log[] = P_tmpdir "/paneld-shim-XXXXXX";
    close(mkstemp(log));
    if (argc > 1)
        setenv(LOG_VARIABLE, log, 1);
    else
        unsetenv(LOG_VARIABLE);
    int failures = cmocka_run_group_tests(tests, NULL, NULL);
    unlink(log);
    return failures;
}
