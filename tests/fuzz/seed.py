"""Writes the fuzzers' first inputs, from the manuals' frames and the example files."""

import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COMMANDS = [
    '{"id":"a1","set":{"do1":"on","count1":5,"upper_limit":3.5},"timeout":2}',
    '{"id":7,"get":["strap1","io0","device_info"]}',
    '{"get":[]}',
    '{"devices":"row=A","get":[]}',
    '{"do":"lora_save"}',
    '{"set":{"u":1844674407370955161.5,"f":-1e30,"b":true,"s":"\\u00e9","n":12,"c":0}}',
    '{"set":{"io3":true,"address":"11223344","io1_function":"output"},"permanent":true}',
    '{"set":{"mode":"mat"}}',
    '{"set":{"g":"\\u4e2da","m":-6,"w":1.5}}',
]
LISTS = [
    "Title\nName,Address,Type,R/W,Unit,Gain,Min\nU,40001,U16,RW,V,10,0\nP,40002.3,BIT,R\nS,4x9,string[6]",
    "名称;功能码;寄存器地址[从0开始];数据类型;单位;长度\n电压;3;0x10;float_CDAB;0,1V;2\n保留;4;010CH;>h",
]
QUERIES = ["&&2h&&hour", "d*,model=s*&last", "&&1970-01-01 00:10&1970-01-01T01:00:00Z&minute&csv", "&&&1h"]
PAGES = (
    "#1\t7\t0\t1000\t900000\t\n0\td\tstrap1\t1000\t0\tok\n4\td\tstrap1\t5000\t0\t\n2\te\tn\t6000\t1.5\t\n"
    '7\td\t\t5000\t0\t{"ts":"1970-01-01T00:00:05.000Z","type":"alarm"}\n'
    "#1\t8\t0\t800000\t4000000\t\n5\td\tstrap1\t800000\t70\t\n6\td\tstrap1\t3700000\t9\t\n"
    "1\td\tstrap1\t9\t0\t\n"
)


def rows(name):
    lines = (ROOT / "tests/data" / name).read_text().splitlines()
    return [line.split("\t") for line in lines if not line.startswith("#")]


def main(directory):
    frames = [bytes.fromhex(row[3]) for row in rows("frames.tsv")]
    frames += [
        (text + "\r\n").encode() if protocol == "sz06-ascii" else bytes.fromhex(text)
        for protocol, text, _ in rows("sz06.tsv")
    ]
    frames.append(bytes.fromhex("0001 0000 0005 01 03 02 0007"))
    frames += [b":0303020041B7\r\n", b":03830278\r\n", b":030600010003F3\r\n"]
    files = [path.read_bytes().replace(b"/", b"_") for path in ROOT.glob("conf/**/*.yaml")]
    seeds = {
        "sunpn": frames,
        "modbus": frames,
        "modbus_ascii": frames[-3:],
        "sz06": frames,
        "receiver": [b"\x08" + b"".join(frames[i : i + 4]) for i in range(len(frames))],
        "command": [text.encode() + b"\0" + frame for text in COMMANDS for frame in frames[1::9]],
        "import": [b"\x0b" + text.encode(code) for text in LISTS for code in ("utf-8", "utf-16", "gbk")],
        "history": [f"{query}\0{PAGES}\0{row}".encode() for query in QUERIES for row in ("", "\2\2\4\3\1")],
        "config": [text.replace(b"mqtt:__", b"mqtt://") for text in files] + files,
    }
    for target, inputs in seeds.items():
        (directory / target).mkdir(parents=True, exist_ok=True)
        for number, data in enumerate(inputs):
            (directory / target / f"seed-{number}").write_bytes(data)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
