"use strict";

// The page's own words. Names, tags and values from devices are never translated.
const WORDS = {
  en: {
    alarms: "open alarms", devices: "devices online", broker: "broker", backlog: "backlog",
    connected: "connected", notConnected: "not connected", dropped: "dropped", setAside: "set aside:",
    lost: "No connection to fieldpost. What you see is old; last update:", never: "none",
    groupBy: "Group by", bus: "bus", untagged: "(none)", search: "Find a device", problems: "Only problems",
    online: "online", offline: "offline", perMinute: "/min", on: "on", off: "off", blink: "blink",
    ok: "ok", away: "away", alarm: "alarm", disconnected: "disconnected", ground_fault: "ground fault",
    over_limit: "over limit", unknown: "unknown", unmonitored: "unmonitored",
    link: "link", up: "up", down: "down", load: "load", round: "round time", timeouts: "timeouts",
    damaged: "damaged frames", lastError: "last error",
  },
  zh: {
    alarms: "当前报警", devices: "设备在线", broker: "消息服务器", backlog: "待发消息",
    connected: "已连接", notConnected: "未连接", dropped: "已丢弃", setAside: "暂缓发送：",
    lost: "与 fieldpost 的连接已中断，以下数据已过期。最后更新：", never: "无",
    groupBy: "分组", bus: "总线", untagged: "（无）", search: "查找设备", problems: "只看异常",
    online: "在线", offline: "离线", perMinute: "/分", on: "开", off: "关", blink: "闪烁",
    ok: "正常", away: "离岗", alarm: "报警", disconnected: "断开", ground_fault: "接地故障",
    over_limit: "超限", unknown: "未知", unmonitored: "未监控",
    link: "链路", up: "正常", down: "中断", load: "负载", round: "轮询耗时", timeouts: "超时",
    damaged: "损坏帧", lastError: "最近错误",
  },
};

const LANGUAGE = [new URLSearchParams(location.search).get("lang") || "", ...navigator.languages]
  .map((tag) => tag.slice(0, 2).toLowerCase())
  .find((code) => Object.hasOwn(WORDS, code)) || "en";
const words = WORDS[LANGUAGE];
