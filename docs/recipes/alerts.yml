groups:
  - name: fieldpost
    rules:
      - {alert: BridgeDown, expr: 'up{job="fieldpost"} == 0', for: 1m}
      - {alert: BrokerNotWorking, expr: "fieldpost_broker_working == 0 or fieldpost_outbox_topics_set_aside > 0", for: 5m}
      - {alert: DiskFailing, expr: "fieldpost_outbox_writable == 0 or fieldpost_history_writable == 0", for: 1m}
      - {alert: MessagesLost, expr: "increase(fieldpost_outbox_dropped_total[10m]) > 0"}
      - {alert: DeviceOffline, expr: "fieldpost_device_online == 0", for: 5m}
      - {alert: SettingNotHeld, expr: "fieldpost_points_not_held > 0", for: 5m}
