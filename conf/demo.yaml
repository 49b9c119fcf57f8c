# The factory of scripts/demo. conf/demo.sim plays its devices.
node: demo
mqtt:
  url: mqtt://127.0.0.1:1883
http: {listen: "127.0.0.1:9480"}
shifts: {day: "08:00", night: "20:00"}

buses:
  - name: row-a
    serial: {port: /tmp/fieldpost-row-a, baud: 9600}
    devices:
      - {name: "bench-{address}", model: sp-jd02a, address: 1-8, poll: 500ms, tags: {area: assembly}}
      - {name: mat-1, model: sp-jd01c, address: 31, protocol: modbus-rtu, tags: {area: assembly},
         settings: {mode: mat, upper_limit: 10}}

  - name: press-shop
    tcp: 127.0.0.1:18899
    devices:
      - name: press-1
        model: sp-wg200a
        address: 1
        poll: 200ms
        tags: {area: press}
        points:
          count1: {name: good_parts}
          count2: {name: rejects}
          di1: {name: running}
          do1: {name: lamp}
          do2: {name: tower}
          count3: &unused {enabled: false}
          count4: *unused
          di2: *unused
          di3: *unused
          di4: *unused
          do3: *unused
          do4: *unused
          do5: *unused
          do6: *unused
      - name: meter
        model: modbus
        protocol: modbus-rtu
        address: 7
        tags: {area: press}
        points:
          voltage: {input: 0, type: float32, unit: V, deadband: 0.5}
          energy: {holding: 0x100, type: uint32, scale: 0.01, unit: kWh, counter: true}
      - name: oven
        model: sz06
        address: 1234ABCD
        tags: {area: press}
        points:
          io0: {name: temperature, alarm: {above: 220}}
          io2: {name: door_open}

rules:
  - name: assembly-tower
    while: {alarm: area=assembly}
    set: {device: press-1, point: tower, to: blink, otherwise: "off"}
