"use strict";

// The page's own words. Names and tags from the configuration are never translated.
const WORDS = {
  en: {
    alarms: "open alarms", devices: "devices online", broker: "broker", backlog: "backlog",
    connected: "connected", notConnected: "not connected", dropped: "dropped", setAside: "set aside:",
    lost: "No connection to fieldpost. What you see is old; last update:", never: "none",
    groupBy: "Group by", bus: "bus", untagged: "(none)", search: "Find a device", problems: "Only problems",
    online: "online", offline: "offline", perMinute: "/min", thisShift: "this shift",
    link: "link", up: "up", down: "down", load: "load", round: "round time", ms: "ms", timeouts: "timeouts",
    damaged: "damaged frames", lastError: "last error", history: "History", notWritten: "not written",
    notHeld: "does not hold:", wanted: "should be",
    states: {
      on: "on", off: "off", blink: "blink", ok: "ok", away: "away", alarm: "alarm", disconnected: "disconnected",
      ground_fault: "ground fault", over_limit: "over limit", unknown: "unknown", unmonitored: "unmonitored",
    },

    live: "Live", shift: "Shift", day: "Day", earlier: "‹ Earlier", later: "Later ›", now: "Now", date: "Date",
    selection: "Devices, such as row=A", print: "Print", reportCsv: "CSV: summary", hoursCsv: "CSV: by hour",
    eventsCsv: "CSV: events", record: "Shift record", dayRecord: "Day record", allDevices: "all devices",
    madeAt: "made at", notOver: "not over yet", alarmCount: "alarms", pointsWithAlarms: "points with alarms",
    monitored: "of the time monitored", benches: "Benches, worst first", others: "Other points", parts: "Parts by the hour",
    alarmList: "Alarms", cards: "Cards", device: "device", point: "point", inAlarm: "in alarm", longest: "longest",
    began: "began", length: "length", value: "value", time: "time", stillOpen: "still open at the end", none: "None.",
    mixed: "changing quickly", unseenParts: "counted while unmonitored", noParts: "No parts:", onlyFirst: "Only the first are shown; the CSV has all:",
    unmonitoredNote: "Unmonitored is time that fieldpost did not see: the device was offline or switched off, the point could not be read, or fieldpost was not running.",
    failed: "The history cannot be shown:",
  },
  zh: {
    alarms: "当前报警", devices: "设备在线", broker: "消息服务器", backlog: "待发消息",
    connected: "已连接", notConnected: "未连接", dropped: "已丢弃", setAside: "暂缓发送：",
    lost: "与 fieldpost 的连接已中断，以下数据已过期。最后更新：", never: "无",
    groupBy: "分组", bus: "总线", untagged: "（无）", search: "查找设备", problems: "只看异常",
    online: "在线", offline: "离线", perMinute: "/分", thisShift: "本班", closed: "闭合", open: "断开",
    link: "链路", up: "正常", down: "中断", load: "负载", round: "轮询耗时", ms: "毫秒", timeouts: "超时",
    damaged: "损坏帧", lastError: "最近错误", history: "历史记录", notWritten: "无法写入",
    notHeld: "未保持：", wanted: "应为",
    states: {
      on: "开", off: "关", blink: "闪烁", ok: "正常", away: "离岗", alarm: "报警", disconnected: "断开",
      ground_fault: "接地故障", over_limit: "超限", unknown: "未知", unmonitored: "未监控", wrist_strap: "手环", mat: "台垫",
    },

    live: "实时", shift: "班次", day: "全天", earlier: "‹ 上一个", later: "下一个 ›", now: "当前", date: "日期",
    selection: "筛选设备", print: "打印", reportCsv: "导出汇总", hoursCsv: "导出每小时",
    eventsCsv: "导出事件", record: "班次记录", dayRecord: "全天记录", allDevices: "全部设备",
    madeAt: "生成时间", notOver: "尚未结束", alarmCount: "报警次数", pointsWithAlarms: "有报警的点位",
    monitored: "监控时间占比", benches: "工位（报警最久的在前）", others: "其他点位", parts: "每小时产量",
    alarmList: "报警明细", cards: "刷卡记录", device: "设备", point: "点位", inAlarm: "报警时长", longest: "最长一次",
    began: "开始时间", length: "持续时间", value: "值", time: "时间", stillOpen: "结束时仍未解除", none: "无。",
    mixed: "频繁变化", unseenParts: "未监控期间的计数", noParts: "无产量：", onlyFirst: "仅显示前面部分，完整内容请导出：",
    unmonitoredNote: "“未监控”指没有观测到的时间：设备离线或已关闭、点位无法读取，或 fieldpost 未运行。",
    failed: "无法显示历史记录：",
  },
};

// The daemon gives its reasons in English. Each pattern that fits one adds its words.
const REASONS = {
  zh: [
    [/no valid reply|no reply|nothing heard/, "超时，无有效应答"], [/not heard yet|no report yet|not read/, "尚未收到数据"],
    [/not polled for too long/, "总线繁忙，长时间未轮询"], [/came too late/, "应答过晚，请加大超时时间"],
    [/another master|polling its monitors/, "线路上有另一个主站"], [/checksum|CRC|LRC|damaged/, "数据损坏"],
    [/baud|parity|bytes came|cannot do/, "请检查波特率、校验位和接线"], [/echo/, "适配器有回显"], [/address/, "请检查地址"],
    [/exception/, "设备返回异常"], [/unknown code/, "未知代码"], [/no data|no usable value|not a (BCD )?number|NaN|not in the device/, "无有效数据"],
    [/cannot open/, "无法打开"], [/cannot connect/, "无法连接"], [/cannot listen/, "无法监听端口"],
    [/waiting for/, "等待对方连接"], [/resolve|look up|Name or service/, "无法解析主机名"],
    [/Connection refused/, "连接被拒绝"], [/timed out|no answer|does not answer|no device answers/, "无响应"], [/unreachable|No route/, "网络不可达"],
    [/closed (by|the)|reset by peer|ends it|was lost|Broken pipe/, "连接已断开"], [/No such (file|device)|is gone/, "设备不存在或已拔出"],
    [/Permission denied|not authori[sz]ed|password/i, "没有权限"], [/in use|busy|locked/, "已被占用"], [/certificate|TLS/, "证书或加密连接错误"],
    [/subscription/, "订阅被拒绝，无法接收命令"], [/acknowledge/, "消息未得到确认"], [/refused (our|the)|d(oes|id) not take/, "被服务器拒绝"],
    [/disk is full|No space/, "磁盘已满"], [/read-?only/i, "磁盘只读"], [/I\/O error|Input\/output|cannot be read|cannot read/, "读写错误"],
    [/newer version/, "文件来自更新的版本"], [/no device (matches|")/, "没有匹配的设备"], [/too much|too many/, "请求的数据过多"],
    [/is not a time|must be before|is current, last/, "时间无效"], [/history is off/, "历史记录已关闭"], [/Failed to fetch|NetworkError|Load failed/, "连接已中断"],
    [/reads back|does not keep/, "设备未保持该值"], [/was refused/, "设备拒绝写入"],
  ],
};
const OTHER_REASON = { zh: "故障，详见日志" };

const LANGUAGE = [new URLSearchParams(location.search).get("lang") || "", ...navigator.languages]
  .map((tag) => tag.slice(0, 2).toLowerCase())
  .find((code) => Object.hasOwn(WORDS, code)) || "en";
const words = WORDS[LANGUAGE];

function explain(reason) {
  if (!reason || !REASONS[LANGUAGE]) return reason || "";
  return REASONS[LANGUAGE].filter(([pattern]) => pattern.test(reason)).map(([, text]) => text).join("；") || OTHER_REASON[LANGUAGE];
}

// The names that a model gives its points. DI and DO are in use in any language.
const POINT_NAMES = { zh: { strap: "手环", count: "计数", resistance: "电阻", mode: "模式", id_card: "ID卡", ic_card: "IC卡", barcode: "条码",
  upper_limit: "上限", lower_limit: "下限", alarm_delay: "报警延时", sensor: "传感器" } };

function pointName(name) {
  const [, stem, number] = /^([a-z_]+?)(\d?)(_total)?$/.exec(name) || [];
  return Object.hasOwn(POINT_NAMES[LANGUAGE] || {}, stem) ? POINT_NAMES[LANGUAGE][stem] + number : name;
}
