"""Files as people save and type them, and files that are too much."""

import resource

import pytest

from processes import FIELDPOST
from rig import cli

CLEAN = """\
node: 一号线
buses:
  - name: row-a
    serial: {port: /dev/null, baud: 9600}  # 注释
    devices:
      - name: 工位-{address}
        model: sp-jd02a
        address: 1-12
        poll: 2s
"""
ASCII = CLEAN.replace("一号线", "line1").replace("工位", "bench")
DEVICE = """\
buses:
  - serial: /dev/null
    devices:
      - {name: a, model: sp-jd02a, address: 1}
      - %s
"""
POINT = DEVICE % "name: m\n        model: modbus\n        address: 1\n        points:\n          p: %s"


def check(tmp_path, content, status=0, **options):
    (tmp_path / "f.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    result = cli("check", "-c", "f.yaml", status=status, cwd=tmp_path, **options)
    return result.stderr if status else result.stdout


@pytest.mark.parametrize(
    "clean, saved",
    [
        (CLEAN, CLEAN.encode("utf-8-sig")),
        (CLEAN, CLEAN.replace("\n", "\r\n").encode("utf-16")),
        (CLEAN, CLEAN.encode("utf-16-be")),
        (CLEAN, CLEAN.replace("\n", "\r").rstrip()),
        (CLEAN, CLEAN.replace("model: sp-jd02a", "Model: SP-JD02A").replace("2s", "2 S")),
        (CLEAN, CLEAN.replace("1-12", "0001 - 0012")),
        (CLEAN, CLEAN.replace("1-12", "[0x1, 2-11, 012]")),
        (CLEAN, "---\n\t# note\n\t\n" + CLEAN.replace("poll: ", "poll:\t") + "...\n"),
        (
            CLEAN,
            "x-a: &a {poll: 9s, model: sp-jd02a}\nx-b: &b {<<: *a, address: 5}\n"
            + CLEAN.replace("model: sp-jd02a", "<<: [*b, *a]"),
        ),
        (ASCII, ASCII.encode("gbk")),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, clean, saved):
    expected = check(tmp_path, clean)
    assert "12 devices" in expected and "350 ms" in expected and "2000 ms" in expected
    assert check(tmp_path, saved) == expected


@pytest.mark.parametrize(
    "content, line, cause",
    [
        (CLEAN.encode("gbk"), 1, "save the file as UTF-8"),
        (CLEAN.replace("        poll", "\tpoll"), 9, "tab"),
        (CLEAN.replace("poll: ", "poll："), 9, "full-width colon"),
        (CLEAN.replace("baud: ", "baud："), 4, "full-width colon"),
        (CLEAN.replace("node: ", "node："), 2, "line 1 has a full-width colon"),
        (CLEAN.replace("row-a", "“row-a”"), 3, "curly quote"),
        (CLEAN.replace("poll", "pol"), 9, 'did you mean "poll"'),
        (CLEAN.replace("baud", "baudrate"), 4, 'did you mean "baud"'),
        (CLEAN.replace("jd02a", "jd02"), 7, 'did you mean "sp-jd02a"'),
        (CLEAN + "        poll: 1s\n", 10, "also on line 9"),
        (CLEAN + "        Poll: 1s\n", 10, "also on line 9"),
        (CLEAN + "---\nnode: b\n", 11, "second document"),
        (CLEAN.replace("2s", "2"), 9, "with its unit"),
        (CLEAN.replace("9600", "9601"), 4, "standard rate"),
        (CLEAN.replace("-{address}", ""), 6, "{address}"),
        (CLEAN + "mqtt: {prefix: a/#}\n", 10, "MQTT topic"),
        (CLEAN + "mqtt: {url: 'http://x'}\n", 10, "mqtt://"),
        (CLEAN + "mqtt: {tls: {ca: x}}\n", 10, "mqtts://"),
        (CLEAN + "mqtt: {url: 'mqtts://x', tls: {ca: absent.pem}}\n", 10, "absent.pem"),
        (CLEAN + "outbox: {max_size: 5}\n", 10, "at least"),
        (f"```yaml\n{CLEAN}```\n", 1, "Markdown fence"),
        ("", 1, '"buses"'),
        (DEVICE % "{name: a, model: sp-jd02a, address: 2}", 5, "also on line 4"),
        (DEVICE % "{name: b, model: sp-jd01c, address: 0x01}", 5, "on line 4"),
        *[
            (DEVICE % f'{{name: "b{bad}", model: sp-jd02a, address: 2}}', 5, "must not")
            for bad in ["/", "+", "#", "\\n", " "]
        ],
        (DEVICE % "{name: b, model: sz06, address: 12}", 5, "8 hex digits"),
        (DEVICE % "{name: b, model: sp-jd02a, address: 2, via: a}", 5, "sz06 or sz07"),
        (DEVICE % "{name: b, model: sp-wg200a, address: 2, protocol: modbus-rtu}", 5, "does not speak"),
        (
            DEVICE % "{name: b, model: sp-wg200a, address: 2, points: {cuont1: {}}}",
            5,
            'did you mean "count1"',
        ),
        (DEVICE % "{name: b, model: sp-wg200a, address: 2, points: {di1: {name: di2}}}", 5, "used twice"),
        (DEVICE % "{name: b, model: modbus, address: 256, map: m}", 5, "1 to 255"),
        (DEVICE % "{name: b, model: modbus, address: 2, map: m}", 5, "cannot be read"),
        (DEVICE % "{name: b, model: modbus, address: 2}", 5, '"points"'),
        (
            DEVICE.replace("serial: /dev/null", "tcp: 127.0.0.1:1") % "{name: b, model: modbus, address: 2}",
            5,
            "cannot share",
        ),
        (POINT % "{holding: 65535, type: uint32}", 9, "past the last"),
        (POINT % "{holding: 1, input: 1}", 9, "only one"),
        (POINT % "{ref: 50001}", 9, "40001"),
        (POINT % "{input: 1, writable: true}", 9, "only holding"),
        (POINT % "{holding: 1, bit: 16}", 9, "0 to 15"),
        (POINT % "{holding: 1, scale: '0,1'}", 9, "must be a number"),
        (POINT % "{holding: 1, counter: {wrap: 70000}}", 9, "from 2 to 65536"),
        (POINT % "{holding: 1, counter: {max_rate: 0}}", 9, "above 0"),
        (POINT % "{holding: 1, counter: {warp: 9}}", 9, 'did you mean "wrap"'),
        (DEVICE % "{name: b, model: sp-usb300a, address: 2, points: {ai1: {counter: true}}}", 5, "not count"),
        (POINT % "{holding: 1, scale: 0}", 9, "must not be 0"),
        (POINT % "{holding: 1, enum: {0: a}, alarm: {is: b}}", 9, "never be raised"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, content, line, cause):
    message = check(tmp_path, content, status=2)
    assert f"f.yaml:{line}: " in message and cause in message


def test_a_password_is_not_quoted_in_an_error(tmp_path):
    assert "secret" not in check(tmp_path, CLEAN + "mqtt: {url: 'mqtt://me:secret@x'}\n", status=2)


def test_a_map_from_a_file_has_its_own_lines(tmp_path):
    (tmp_path / "meter.yaml").write_text("a: {holding: 0}\nb: {holding: 1, tpye: int16}\n")
    assert "meter.yaml:2: " in check(
        tmp_path, DEVICE % "{name: b, model: modbus, address: 2, map: meter.yaml}", status=2
    )


def test_one_map_serves_many_devices(rig):
    link = rig.line("tcp", "a modbus 1", "b modbus 2", "c modbus 12")
    rig.sim("set a holding.0 1", "set b holding.0 2 3", "set c holding.0 4")
    (rig.directory / "meter.yaml").write_text("v: {holding: 0}\n")
    mqtt = rig.run(
        (
            link,
            "name: a, model: modbus, address: 1, map: inline",
            "name: b, model: modbus, address: 2, map: filed, points: {v: {scale: 10}, w: {holding: 1}}",
            "name: c, model: modbus, address: 0012, map: meter.yaml",
        ),
        top="maps: {inline: {v: {holding: 0}}, filed: meter.yaml}",
    )
    assert [mqtt.values(name)["values"] for name in "abc"] == [{"v": 1}, {"v": 20, "w": 3}, {"v": 4}]


LAUGHS = "x-0: &a0 [a, a, a, a, a, a, a, a]\n" + "".join(
    f"x-{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(20)
)
WIDE = ", ".join(f"p{n}: {{holding: {n}}}" for n in range(2001))


def capped():
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
    if b"libasan" not in open(FIELDPOST, "rb").read():  # which reserves terabytes
        resource.setrlimit(resource.RLIMIT_AS, (400 << 20, 400 << 20))


@pytest.mark.parametrize(
    "content, cause",
    [
        ("#" * (17 << 20), "16 MB"),
        ("buses: " + "[" * 200000, "32 levels"),
        (LAUGHS, "aliases expand"),
        ("buses: &a [*a]", "no finished anchor"),
        ("x-a: [" + "1," * 2100000 + "]", "2 million"),
        (DEVICE % "{name: 'd{address}', model: sp-jd02a, address: 2-65000}", "20000 devices"),
        ("buses: [" + "{}," * 4001 + "]", "4000 buses"),
        (DEVICE % f"{{name: m, model: modbus, address: 2, points: {{{WIDE}}}}}", "2000 points"),
    ],
    ids=range(8),
)
def test_too_much_is_refused_within_caps(tmp_path, content, cause):
    assert cause in check(tmp_path, content, status=2, preexec_fn=capped)


def test_check_says_what_period_a_line_can_meet(tmp_path):
    assert "warning" not in check(tmp_path, CLEAN.replace("1-12", "1-30").replace("2s", "876ms"))
    assert "every 876 ms at best" in check(tmp_path, CLEAN.replace("1-12", "1-30").replace("2s", "500ms"))
