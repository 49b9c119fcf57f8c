# For prometheus-mqtt-exporter. Each device's name becomes the label "sensor".
mqtt:
  server: tcp://127.0.0.1:1883
  topic_path: fieldpost/+/+/state
  device_id_regex: ".*/(?P<deviceid>[^/]+)/state"
  qos: 0
cache:
  timeout: 3m # three heartbeats; a device that is offline then has no value
json_parsing:
  separator: .
metrics:
  - prom_name: fieldpost_parts_total
    mqtt_name: values.count1_total
    help: Parts counted.
    type: counter
    omit_timestamp: true
  - prom_name: fieldpost_strap_ok
    mqtt_name: values.strap1
    help: Whether the first strap is worn and sound.
    type: gauge
    omit_timestamp: true
    string_value_mapping: {map: {ok: 1}, error_value: 0}
