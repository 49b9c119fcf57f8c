# A larger plant, with most kinds of bus and device. Its addresses are examples.
node: line1
mqtt:
  url: [mqtts://broker-1.example, mqtts://broker-2.example] # the second if the first fails
  username: line1   # the password is the systemd credential "mqtt-password"
  version: 5
outbox: {max_size: 1GB}
history: {keep: 365d, max_size: 1GB}
timezone: Asia/Shanghai
shifts: {day: "08:00", night: "20:00"}
http: {listen: "0.0.0.0:9480"} # for a wall screen; anyone on the network can read it

maps:
  power-meter: maps/power-meter.yaml

x-monitor: &monitor # keys that begin with x- are a place for anchors
  model: sp-jd02a
  poll: 1s
  points:
    strap1: &strap {alarm: [{delay: 1s}, {is: away, delay: 5min}]}
    strap2: *strap

buses:
  - name: row-a
    serial: {port: /dev/ttyUSB0, baud: 9600}
    timeout: 200ms
    devices:
      - {<<: *monitor, name: "bench-{address}", address: 1-30, tags: {row: A}}
      - {name: mat-1, model: sp-jd01c, address: 31, protocol: modbus-rtu, poll: 5s, settings: {mode: mat}}

  # A gateway that we connect to. What is not for the gateway itself goes to its RS-485 port.
  - name: press-shop
    tcp: 192.0.2.10:8899
    devices:
      - name: press-1
        model: sp-wg200a
        address: 1
        poll: 200ms
        points:
          count1: {name: good_parts, alarm: {unchanged: 5min}}
          di2: {name: door_open, invert: true, alarm: {is: true}}
          id_card: {enabled: true}
      - {name: "meter-{address}", model: modbus, protocol: modbus-rtu, address: [7, 8], map: power-meter}

  # A gateway that connects to us, with a ZigBee coordinator on its serial port.
  - name: yard
    listen: 0.0.0.0:8900
    allow: [192.0.2.20]
    devices:
      - name: tank # it sleeps, and reports every 5 minutes
        model: sz06
        address: 1234ABCD
        poll: never
        offline_after: 16min
        points:
          io0: {name: level, scale: 6.25, offset: -25, unit: "%", alarm: {below: 10}} # from 4-20 mA
      - {name: pump-house, model: sz06, address: 1234ABCE, poll: 10s}
      - {name: pump-meter, model: modbus, address: 1, via: pump-house, map: power-meter, poll: 10s}

rules:
  - name: row-a-tower
    while: [{alarm: row=A}, {offline: row=A}]
    set: {device: press-1, point: do1, to: blink, otherwise: "off"}
