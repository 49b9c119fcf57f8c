"""The manual against the program."""

import json
import re
import subprocess
import sys

import pytest
import yaml

from certificates import Authority
from processes import ROOT, Process, wait_for
from rig import cli, schema

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TEXT = "".join(page.read_text() for page in PAGES)


def manual(name):
    return (ROOT / "man" / name).read_text()


def test_every_payload_example_fits_its_schema():
    blocks = re.findall(r"```json ?(\S*)\n(.*?)```", TEXT, re.S)
    assert len(blocks) >= 8
    for name, lines in blocks:
        for line in lines.splitlines():
            schema(name).validate(json.loads(line))


def test_every_configuration_example_is_valid(tmp_path):
    Authority(tmp_path, "ca")
    examples = re.findall(r"```yaml\n(.*?)```", TEXT, re.S) + re.findall(
        r"\.Bd .*?\n(.*?)\.Ed", manual("fieldpost.yaml.5"), re.S
    )
    for number, example in enumerate(examples):
        (tmp_path / f"{number}.yaml").write_text(example if "buses:" in example else example + "buses: []")
    for path in [*tmp_path.glob("*.yaml"), *(ROOT / "conf").glob("*.yaml")]:
        assert "warning" not in cli("check", "-c", path).stdout
        schema("config").validate(yaml.safe_load(path.read_text()))


def test_the_readme_example_yields_its_message(rig):
    link = rig.line("serial", "b sp-jd02a 1")
    rig.sim("set b strap2 away")
    config, message = re.findall(r"```(?:yaml|json state)\n(.*?)```", PAGES[0].read_text(), re.S)
    rig.config.write_text(
        config.replace("/dev/ttyUSB0", link[8:]).replace("1883", str(rig.broker.port))
        + f"state_dir: {rig.state_dir}\n"
    )
    mqtt = rig.subscribe(prefix="fieldpost/line1")
    rig.start()
    assert {**mqtt.values("bench-1"), "ts": ""} == {**json.loads(message), "ts": ""}


def test_the_example_subscriber_drops_repeats_and_notices_gaps(rig):
    consumer = rig.own(
        Process(
            [sys.executable, str(ROOT / "docs/subscriber.py"), "127.0.0.1", str(rig.broker.port)],
            rig.directory / "consumer.log",
        )
    )

    def send(seq, second):
        rig.mqtt.client.publish("fieldpost/n/d/state", json.dumps({"seq": seq, "ts": f"00:0{second}"}), qos=1)

    wait_for(lambda: send(1, 1) or consumer.log)
    for seq, second in [(2, 2), (1, 1), (2, 2), (5, 1), (2, 2), (1, 9)]:
        send(seq, second)
    consumer.await_log("00:09")
    assert [line.split()[0][:7] for line in consumer.log.splitlines()] == [
        "fieldpo",
        "fieldpo",
        "GAP",
        "fieldpo",
        "RESTART",
        "fieldpo",
    ]


def test_every_key_and_option_is_in_the_manual_and_the_schema():
    source = "".join(path.read_text() for path in (ROOT / "src/config").glob("*.c"))
    lists = re.findall(
        r"(?:keys|built_in|user)\[\] =\s+\{(.*?)\}|COMMON_KEYS\s+(\".*)",
        source.replace(",\n", ",").replace("\\\n", ""),
    )
    keys = set(re.findall(r'"(\w+)"', str(lists)))
    assert len(keys) > 60
    assert {
        key for key in keys if not re.search(rf"^\.It .*\b{key}\b", manual("fieldpost.yaml.5"), re.M)
    } == set()
    assert {key for key in keys if f'"{key}":' not in (ROOT / "schemas/config.json").read_text()} == set()
    for command in re.findall(r"^  (\w+)", cli("--help").stdout, re.M):
        for option in re.findall(r"^  -(-\S+)", cli(command, "--help").stdout, re.M):
            assert f"Fl {option}" in manual("fieldpost.8")


def test_every_built_in_point_is_on_the_devices_page(rig):
    models = ["sp-wg200a", "sp-usb300a", "sp-jd02a", "sp-jd01c", "sz06", "sz07"]
    mqtt = rig.run(
        (
            rig.line("tcp"),
            *(f"name: {model}, model: {model}, address: 0000000{n}" for n, model in enumerate(models)),
        )
    )
    page = re.sub(r"\d+(?=`|_)", "N", (ROOT / "docs/devices.md").read_text())
    for model in models:
        assert [
            name
            for name in mqtt.latest(f"{model}/info")["points"]
            if re.sub(r"\d+(?=`|_)", "N", f"`{name}`") not in page
        ] == []


@pytest.mark.parametrize("name", ["fieldpost.8", "fieldpost.yaml.5", "fieldpost-sim.1"])
def test_man_pages_are_clean(name):
    result = subprocess.run(["mandoc", "-T", "lint", name], cwd=ROOT / "man", capture_output=True, text=True)
    assert (result.returncode, result.stdout + result.stderr) == (0, "")


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_dependencies_point_one_way():
    layers = re.findall(r"^\| `(\w+)/`", (ROOT / "docs/architecture.md").read_text(), re.M)
    for path in (ROOT / "src").glob("**/*.[ch]"):
        own = path.relative_to(ROOT / "src").parts[0]
        for used in re.findall(r'#include "(\w+)/', path.read_text()):
            assert layers.index(used) <= layers.index(own) and (own, used) != ("sim", "model"), path


def test_the_core_does_no_io_and_reads_no_clock():
    for layer in ("codec", "model", "bus", "state", "contract", "core", "delivery"):
        for path in (ROOT / "src" / layer).glob("**/*.[ch]"):
            assert not re.search(r'clock_now|clock_moment|"loop/|<unistd|<sys/|<time', path.read_text()), path
