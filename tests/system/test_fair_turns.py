"""No command, dead device or second read keeps a healthy device from its poll."""

from processes import wait_for


def test_commands_to_a_dead_device_starve_no_poll(rig):
    link = rig.line("tcp", "press sp-wg200a 1", "bench sp-jd02a 1", "tower sp-wg200a 2")
    mqtt = rig.run(
        (
            link + ", timeout: 100ms",
            "name: press, model: sp-wg200a, address: 1, poll: 100ms",
            "name: bench, model: sp-jd02a, address: 1, poll: 100ms",
            "name: tower, model: sp-wg200a, address: 2",
        )
    )
    mqtt.values("tower")
    rig.sim("set tower silent 1")
    for number in range(100):
        mqtt.publish("tower", {"id": number, "set": {"do1": "on"}, "timeout": 600})
    wait_for(lambda: mqtt.all("tower/reply"))
    rig.sim("add press count1 20")  # which is read a second time
    rig.sim.await_more("press", 3)
    rig.sim("set bench strap1 disconnected")
    mqtt.await_events("bench", 1, "alarm")
    mqtt.values("press", count1_total=20)
    assert mqtt.set("press", do1="on") and len(mqtt.all("tower/reply")) < 50


def test_monitors_that_die_together_get_their_retries_in_turn(rig):
    link = rig.line("tcp", *(f"b{n} sp-jd02a {n}" for n in range(1, 31)))
    mqtt = rig.run((link, "name: 'b{address}', model: sp-jd02a, address: 1-30"))
    rig.sim.await_more("b30", 2)
    dying = [f"b{n}" for n in range(1, 6)]
    rig.sim(*(f"set {device} silent 1" for device in dying), "trace frames")
    for device in dying:
        mqtt.online(device, False)
    asked = "".join("H" if frame[6:8] == "1E" else "d" * (frame[6:8] <= "05") for frame in rig.sim.received())
    assert max(map(len, asked.split("H"))) <= 10  # two short tries each, and no full one
    assert [status["online"] for status in mqtt.all("b30/status")] == [True]


def test_a_monitor_that_always_answers_late_does_not_keep_a_dead_one_from_returning(rig):
    link = rig.line("tcp", "slow sp-jd02a 1", "well sp-jd02a 2", "back sp-jd02a 3")
    rig.sim("set well delay_ms 200", "set back silent 1")
    mqtt = rig.run(
        (
            link + ", timeout: 300ms",
            "name: slow, model: sp-jd02a, address: 1, poll: 100ms",
            "name: well, model: sp-jd02a, address: 2, poll: 100ms",
            "name: back, model: sp-jd02a, address: 3",
        )
    )
    mqtt.values("slow")
    mqtt.online("back", False)
    rig.sim("set slow delay_ms 400")  # so that its reply comes while its neighbour is asked
    rig.sim.await_more("slow", 3)
    rig.sim("set back silent 0")
    mqtt.online("back", True)
