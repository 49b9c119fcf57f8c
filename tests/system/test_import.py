"""Register lists, in the layouts that people bring."""

import zipfile

import pytest
import yaml

from rig import cli

PLAIN = "Name,Function,Address,Type\n"
WIRE = ["--base", "0"]


def run_import(tmp_path, content, *options, status=0):
    path = tmp_path / "list.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    result = cli("import", path, *options, status=status)
    if status:
        assert not result.stdout
        return result.stderr
    (tmp_path / "map.yaml").write_text(result.stdout)
    (tmp_path / "f.yaml").write_text(
        "buses: [{serial: p, devices: [{name: d, model: modbus, address: 1, map: map.yaml}]}]"
    )
    cli("check", "-c", tmp_path / "f.yaml")
    return yaml.safe_load(result.stdout), result


def test_from_a_list_to_right_values_on_mqtt(rig):
    text = (
        "Pump controller, rev. 3\n\nSignal name;Register;Data type;R/W;Unit;Divisor;Min;Max\n"
        "Temperature;30001;S16;R;°C;10\nFlow;30002;Real;R;m³/h;\nSpeed;40001;U16;R/W;rpm;1;0;3000\n"
        "Pressure;40002;Word;R;0,01 bar\nDry run;40003.3;BIT;R\nRun;00001;BOOL;R/W\n"
    )
    run_import(rig.directory, text.encode("latin-1"))
    link = rig.line("tcp", "m modbus 1")
    rig.sim("set m input.0 0xFF83 0x4148 0", "set m holding.0 1450 250 8", "set m coil.0 1")
    mqtt = rig.run((link, "name: m, model: modbus, address: 1, map: map.yaml"))
    expected = {
        "Temperature": -12.5,
        "Flow": 12.5,
        "Speed": 1450,
        "Pressure": 2.5,
        "Dry run": True,
        "Run": True,
    }
    assert (
        mqtt.values("m")["values"] == expected and mqtt.latest("m/info")["points"]["Flow"]["unit"] == "m³/h"
    )
    assert mqtt.set("m", Speed=3000) and mqtt.refusal("m", set={"Speed": 3001}) == "bad_value"


@pytest.mark.parametrize("code", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "gbk"])
@pytest.mark.parametrize("separator, end", [(",", "\n"), (";", "\r\n"), ("\t", "\r")])
def test_encodings_separators_titles_and_a_second_header(tmp_path, code, separator, end):
    rows = [
        "A1 电表通讯点表",
        "|||",
        "设备地址|设备名称|参数名称|寄存器地址[从0开始]|功能码|数据类型|数据格式|读写|单位",
        "devaddr|devname|name|address|function|type|format|access|unit",
        "7|电表|电压|2999|03|FLOAT|short16_AB|只读|V",
        "7|电表|设定|3000|03/06|FLOAT|ushort16_AB|读写|℃",
    ]
    points, result = run_import(tmp_path, end.join(rows).replace("|", separator).encode(code))
    assert points == {
        "电压": {"holding": 2999, "type": "int16", "unit": "V"},
        "设定": {"holding": 3000, "unit": "℃", "writable": True},
    }
    assert 'address: column 4, "寄存器地址[从0开始]"' in result.stderr and "# line 6" in result.stdout


@pytest.mark.parametrize(
    "function, addresses, options, place",
    [
        ("", "30001 30011", [], {"input": 10}),
        ("", "40101 40500", ["--base", "1"], {"holding": 499}),
        ("", "40101 40500", [*WIRE, "--table", "holding"], {"holding": 40500}),
        ("", "400100 400001.3", [], {"holding": 0, "bit": 3}),
        ("", "400100 000009", [], {"coil": 8}),
        ("", "4x0001 3x0002", [], {"input": 1}),
        ("", "1!40001 1!40002", [], {"holding": 1}),
        ("", "%MW1 %MW100", [], {"holding": 100}),
        ("3", "0x60 0x61", [], {"holding": 97}),
        ("03H", "0001H 0100H", [], {"holding": 256}),
        ("0x04", "010C 0110", [], {"input": 272}),
        ("4.0", "0.0 1200.0", [], {"input": 1200}),
        ("4", "0 1.200", [], {"input": 1200}),
        ("４", "０ １２", [], {"input": 12}),
        ("3", "5.1 0.0", [], {"holding": 0, "bit": 0}),
        ("4", "0 7", [], {"input": 7}),
        ("4", "501 502", ["--base", "1"], {"input": 501}),
        ("1", "16384 16385", ["--base", "1"], {"coil": 16384}),
    ],
)
def test_addresses(tmp_path, function, addresses, options, place):
    rows = "".join(f"{name},{function},{address},\n" for name, address in zip("ab", addresses.split()))
    assert run_import(tmp_path, PLAIN + rows, *options)[0]["b"] == place


@pytest.mark.parametrize("flaw", [b"\xff", b"\0"])
def test_a_stray_byte_spoils_only_its_own_cell(tmp_path, flaw):
    assert (
        "Größe 🔧" in run_import(tmp_path, (PLAIN + "Größe 🔧,3,0,U16\nx").encode() + flaw + b",3,1,U16\n")[0]
    )


def test_types(tmp_path):
    known = {
        **dict.fromkeys(["U16", "Word", ">H", "unsigned short", "BOOL"], {}),
        **dict.fromkeys(["S16", "INT", "Short", "short16_AB"], {"type": "int16"}),
        **dict.fromkeys(["Real", "F32", "floatbe", ">f"], {"type": "float32"}),
        "I32": {"type": "int32"},
        "DWord": {"type": "uint32"},
        "float32_CDAB": {"type": "float32", "order": "CDAB"},
        "string[6]": {"type": "string", "length": 3},
    }
    rows = "".join(f"{name},3,{at * 4},{name}\n" for at, name in enumerate(known))
    points = run_import(tmp_path, PLAIN + rows)[0]
    assert points == {name: {"holding": at * 4, **keys} for at, (name, keys) in enumerate(known.items())}
    points = run_import(tmp_path, PLAIN + rows, "--order", "CDAB")[0]
    assert [name for name in points if "order" in points[name]] == [
        "Real",
        "F32",
        "I32",
        "DWord",
        "float32_CDAB",
    ]


@pytest.mark.parametrize(
    "heading, factor, options, scale",
    [
        ("Gain", "100", ["--factor", "divides"], 0.01),
        ("Gain", "100", ["--factor", "multiplies"], 100),
        ("Factor", "2", ["--factor", "decimals"], 0.01),
        ("Scale", '"0,1"', [], 0.1),
        ("Decimals", "1", [], 0.1),
        ("Multiplier", "10", [], 10),
    ],
)
def test_factors(tmp_path, heading, factor, options, scale):
    assert (
        run_import(tmp_path, f"Name,FC,Address,{heading}\nv,3,0,{factor}\n", *options)[0]["v"]["scale"]
        == scale
    )


@pytest.mark.parametrize(
    "text, words",
    [
        ("Name,Address,Gain\nv,40500,10\n", ["--base", "--table", "--factor"]),
        (PLAIN + "v,3,501,U16\n", ["--base"]),
        (PLAIN + "v,3,40101,U16\n", ["--base"]),
        ("Name,Address\nv,0\n", ["--table"]),
        ("Name,FC,Address,Factor\nv,3,0,10\n", ["--factor"]),
        ("Name,FC,Address,Register\nv,3,0,1\n", ["--column address="]),
        (PLAIN + "v,3,0010,U16\n", ["(hex)"]),
        ("Name,Where\nv,0\n", ["--column address="]),
        (PLAIN + 'v,3,0,U16\n"w,3,1,U16\nx,3,2,U16\n', ["line 3", "never closed"]),
        (PLAIN + "v,3,0,nonsense\n", ["no row could be used"]),
        ("", ["--column address="]),
        (bytes(100), ["no text"]),
        (PLAIN + "x" * (5 << 20), ["limit of 4 MB"]),
        (PLAIN + "v,3,0,U16\n" * 20000, ["limit of 10000 rows"]),
        (PLAIN + "v,3,0,U16\n" * 2001, ["limit of 2000 points"]),
    ],
    ids=lambda value: str(value)[:40],
)
def test_what_cannot_be_known_is_not_guessed(tmp_path, text, words):
    message = run_import(tmp_path, text, status=2)
    assert all(word in message for word in words), message


def test_columns_by_option_by_content_and_by_each_other(tmp_path):
    text = "What,Where,Modbus Register,Writable\nco2,1001,>f,FALSE\nlimit,1011,>f,TRUE\n"
    options = ["--column", "address=where", "--column", "name=What", *WIRE, "--table", "input"]
    points, result = run_import(tmp_path, text, *options)
    assert points["co2"] == {"input": 1001, "type": "float32"} and points["limit"]["holding"] == 1011
    assert "writable rows are taken as holding" in result.stderr
    assert run_import(tmp_path, "Name,Address,Register\nv,499,40500\n")[0] == {"v": {"holding": 499}}
    sections = "Input registers\nName,Address\na,0\nHolding registers\nName,Address\nb,0\n"
    assert run_import(tmp_path, sections)[0] == {"a": {"input": 0}, "b": {"holding": 0}}


def test_a_row_of_no_use_is_reported_and_kept(tmp_path):
    rows = (
        "good,3,0,U16\nodd,3,1,U12\nfar,3,70000,U16\nReserved,3,2,U16\nslipped,3,3,U16,1\nend,3,65535,U32\n"
    )
    points, result = run_import(tmp_path, PLAIN + rows + "Name,Address,Function,Type\nswapped,4,3,U16\n")
    assert list(points) == ["good"]
    for line, name in zip((3, 4, 5, 6, 7, 9), ("odd", "far", "Reserved", "slipped", "end", "swapped")):
        assert f"line {line} is left out" in result.stderr and f"\n# {name} | " in result.stdout


def test_a_limit_that_may_be_a_thousand_times_more_is_reported(tmp_path):
    points, result = run_import(tmp_path, "Name;FC;Address;R/W;Min;Max\nv;3;0;RW;-5;3.000\n")
    assert (
        points["v"] == {"holding": 0, "writable": True, "min": -5} and '"3.000" is not clear' in result.stderr
    )


def test_private_type_codes_are_flagged_and_never_written(tmp_path):
    points, result = run_import(tmp_path, "Name,FC,Address,Data type,R/W\nv,3,0,2,r/w\n")
    assert points == {"v": {"holding": 0}} and "own codes" in result.stderr and "type code 2" in result.stdout


def test_cell_text_stays_text(tmp_path):
    names = [
        "a: {coil: 1}",
        "#b",
        "*c",
        "no",
        "007",
        "&<",
        "d\\",
        'e"',
        "f\ng: {coil: 1}",
        "h\u2028i",
        "x-axis",
        "no",
    ]
    quoted = ['"' + name.replace('"', '""') + '"' for name in names]
    text = "Name,FC,Address,Unit,Description\n" + "".join(
        f"{name},3,{at},a{at},{name}\n" for at, name in enumerate(quoted)
    )
    points = run_import(tmp_path, text)[0]
    assert list(points)[:8] == names[:8] and [point["holding"] for point in points.values()] == list(
        range(12)
    )
    assert list(points)[8:11] == ["f g: {coil: 1}", "h i", "x-axis"]


def test_a_workbook_whatever_its_name(tmp_path):
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    rows = "".join(
        f'<row r="{row}">'
        + "".join(
            f'<c r="{column}{row}" t="inlineStr"><is><t>{cell}</t></is></c>'
            for column, cell in zip("AB", cells)
        )
        + "</row>"
        for row, cells in enumerate([("Name", "Address"), ("温度", "30001")], 1)
    )
    name = "-a; $(touch hit).xlsx"
    parts = {"workbook": "sheet.main", "worksheets/sheet1": "worksheet"}
    kinds = "".join(
        f'<Override PartName="/xl/{part}.xml" '
        f'ContentType="application/vnd.openxmlformats-officedocument.spreadsheetml.{kind}+xml"/>'
        for part, kind in parts.items()
    )
    with zipfile.ZipFile(tmp_path / name, "w") as book:
        book.writestr("[Content_Types].xml", f"<Types>{kinds}</Types>")
        book.writestr(
            "xl/workbook.xml", f'<workbook {space}><sheets><sheet name="a" sheetId="1"/></sheets></workbook>'
        )
        book.writestr(
            "xl/worksheets/sheet1.xml", f"<worksheet {space}><sheetData>{rows}</sheetData></worksheet>"
        )
    assert yaml.safe_load(cli("import", "--", name, cwd=tmp_path).stdout) == {"温度": {"input": 0}}
    assert (
        "needs the program xlsx2csv"
        in cli("import", "--", name, cwd=tmp_path, env={"PATH": "/none"}, status=2).stderr
    )
    assert not (tmp_path / "hit").exists()


def test_the_daemon_loads_no_library_that_it_does_not_need(rig):
    rig.run((rig.line("tcp", "m modbus 1"), "name: m, model: modbus, address: 1, map: xy-md02")).values("m")
    loaded = open(f"/proc/{rig.daemon.process.pid}/maps").read()
    assert "libsqlite" in loaded and "libcsv" not in loaded and "libmicrohttpd" not in loaded
