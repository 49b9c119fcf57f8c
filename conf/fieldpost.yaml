# yaml-language-server: $schema=/usr/share/fieldpost/schemas/config.json
# Every key is in fieldpost.yaml(5). After a change: sudo systemctl reload fieldpost

# node: line1                    # topics go under fieldpost/<node>; the default is the host name
mqtt:
  url: mqtt://127.0.0.1:1883
# http: {listen: 127.0.0.1:9480} # the status page

# "fieldpost scan /dev/ttyUSB0" finds the devices on a line and writes this part for you.
buses: []
# buses:
#   - name: row-a
#     serial: {port: /dev/ttyUSB0, baud: 9600}
#     devices:
#       - {name: "bench-{address}", model: sp-jd02a, address: 1-30}
