"""The check of the layers fails on each thing that it is there to catch."""
import json
import subprocess
import tempfile
import unittest
from pathlib import Path

CHECK = Path(__file__).resolve().parents[2] / ".ci/layers"
SOUND = {
    "drivers/base/text.h": "",
    "storage/types.h": "",
    "storage/store.h": "",
    "storage/db/sql.c": '#include <sqlite3.h>\n#include "storage/types.h"\n',
    "agent/model/display.h": '#include "drivers/base/text.h"\n',
    "agent/site/link.h": '#include "agent/model/display.h"\n',
    "agent/agent.c": '#include "agent/site/link.h"\nstruct agent;\n',
}


def check(changes, build=False):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {**SOUND, **changes}.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_text(text)
        commands = [{"directory": folder, "file": f"{folder}/{name}",
                     "command": f"cc -o {name}.o -c {name}"} for name in changes if build]
        for command in commands:
            subprocess.run(command["command"].split(), cwd=folder, check=True)
        Path(folder, "compile_commands.json").write_text(json.dumps(commands))
        result = subprocess.run([CHECK, "."], cwd=folder, capture_output=True, text=True)
        return result.returncode, result.stdout + result.stderr


class Layers(unittest.TestCase):
    def fails(self, changes, words, build=False):
        status, output = check(changes, build)
        self.assertEqual(status, 1)
        self.assertIn(words, output)

    def test_includes_that_point_down_pass(self):
        self.assertEqual(check({}), (0, ""))

    def test_an_include_that_points_up_fails_however_it_is_spelt(self):
        for name in '"agent/site/link.h"', '"../site/link.h"', "<agent/site/link.h>":
            for comment in "", ' /* for "link", if n > 0 */':
                self.fails({"agent/model/alerts.c": f"\n#include {name}{comment}\n"},
                           "alerts.c:2 includes agent/site/link.h, which agent/model/ may not")

    def test_an_include_that_cannot_be_followed_fails(self):
        self.fails({"agent/model/alerts.c": '#define UP "agent/site/link.h"\n#include UP\n'},
                   "agent/model/alerts.c includes a macro")

    def test_the_product_may_not_include_its_tests(self):
        self.fails({"tests/rig.h": "", "agent/agent.c": '#include "tests/rig.h"\n'},
                   "includes tests/rig.h, which agent/ may not use")

    def test_private_files_are_hidden_from_the_layers_above(self):
        for name in "storage/db/sql.h", "mqtt/client/paho.h", "drivers/codecs/codec.h":
            self.fails({name: "", "agent/agent.c": f'#include "{name}"\n'},
                       f"includes {name}, which agent/ may not use")

    def test_a_folder_without_io_may_not_use_the_loop_the_system_or_a_clock(self):
        for text in ("#include <uv.h>", "#include <sys/socket.h>", "#include <libserialport.h>",
                     "clock_monotonic()", "time(NULL)", "timespec_get(&t, 1)", "random_bits()",
                     "fprintf(stderr, text)", "puts(text)", "system(text)"):
            self.fails({"agent/scheduler/job.c": text}, "but agent/scheduler/ does no I/O")
            self.assertEqual(check({"agent/site/site.c": text}), (0, ""))

    def test_a_comment_is_not_code(self):
        text = "/* How many time(s)\n * struct agent asks. */"
        self.assertEqual(check({"agent/scheduler/job.c": text}), (0, ""))

    def test_only_sources_and_headers_may_be_included(self):
        self.fails({"agent/model/up.inc": '#include "agent/site/link.h"\n',
                    "agent/model/alerts.c": '#include "up.inc"\n'},
                   "includes agent/model/up.inc, which this check doesn't read")

    def test_one_header_may_be_allowed_without_its_folder(self):
        self.fails({"storage/db/sql.c": '#include "storage/store.h"\n'}, "storage/db/ may not")

    def test_a_folder_needs_a_row(self):
        self.fails({"agent/extra/new.c": ""}, "agent/extra/new.c is in a folder")

    def test_confined_names_stay_in_their_folder(self):
        self.fails({"agent/site/site.h": "struct agent;\n"}, "names struct agent")
        self.fails({"storage/store.c": "#include <sqlite3.h>\n"}, "names <sqlite3.h>")
        self.fails({"storage/store.c": '#include "sqlite3.h"\n'}, 'names "sqlite3.h"')

    def test_a_cycle_of_includes_fails(self):
        self.fails({"agent/site/site.h": "", "agent/site/site.c": '#include "agent/site/link.h"\n',
                    "agent/site/link.c": '#include "agent/site/site.h"\n'},
                   "2 modules form a cycle")

    def test_calls_count_without_an_include(self):
        files = {"agent/site/a.c": "void b(void); void a(void) { b(); }",
                 "agent/site/b.c": "void a(void); void b(void) { a(); }",
                 "agent/host/c.c": "void a(void); void c(void) { a(); }"}
        self.fails(files, "2 modules form a cycle", build=True)
        self.fails(files, "agent/host/c.c uses a of agent/site/a.c, which", build=True)


if __name__ == "__main__":
    unittest.main()
