// The scheduler on simulated time, against SP-JD02A monitors that answer at the wire's speed.
#include <string.h>

#include "bus/scheduler.h"
#include "support.h"

enum { MONITORS = 32, LOG_SIZE = 40000 };

static struct Floor {
    Scheduler scheduler;
    Micros now, reply_at;
    Bytes reply;
    Micros slow; // how long monitor 1 takes to answer
    bool dead[MONITORS], online[MONITORS];
    unsigned polls[MONITORS], renewals, jobs_done, losses;
    Micros last_poll[MONITORS], longest_interval[MONITORS];
    struct {
        Micros at;
        uint8_t address, command, retry;
    } sent[LOG_SIZE];
    size_t count;
} rig;

static void on_send(void *context, const uint8_t *bytes, size_t size, Micros expires)
{
    (void)context, (void)expires;
    ck_assert_msg(!rig.reply.size || rig.slow, "a request went out while a reply was on its way");
    ck_assert_uint_lt(rig.count, LOG_SIZE);
    rig.sent[rig.count].at = rig.now;
    rig.sent[rig.count].address = bytes[2];
    rig.sent[rig.count].command = bytes[6];
    rig.sent[rig.count++].retry = bytes[7];
    if (rig.dead[bytes[2]] || rig.reply.size)
        return;
    rig.reply = from_hex(bytes[6] == 'R' ? "2A 00 02 00 00 0A 52 00 07 01 00 00 00 00 00 00 90"
                                         : "2A 00 02 00 00 0A 70 00 01 07 AE");
    rig.reply.at[4] = bytes[2];
    rig.reply.at[rig.reply.size - 1] += bytes[2];
    rig.reply_at = rig.now + (Micros)(size + rig.reply.size) * 1042 + (bytes[2] == 1) * rig.slow;
}

static void on_silent(void *context)
{
    (void)context;
    rig.renewals++;
}

static void on_heard(Device *device)
{
    rig.online[device->config->station.address] = true;
}

static void on_lost(Device *device, const char *reason)
{
    (void)reason;
    rig.online[device->config->station.address] = false;
    rig.losses++;
}

static void on_reading(Device *device, size_t point, const Reading *reading)
{
    (void)device, (void)point;
    ck_assert_int_eq(reading->value.kind, VALUE_TEXT);
}

static void on_polled(Device *device)
{
    uint32_t address = device->config->station.address;
    if (rig.polls[address]++)
        rig.longest_interval[address] =
            MAX(rig.longest_interval[address], rig.now - rig.last_poll[address]);
    rig.last_poll[address] = rig.now;
}

static bool never(Device *device)
{
    (void)device;
    return false;
}

static void begin_on(const char *link, const char *bus_options, const char *devices)
{
    static const Observer observer = {on_heard, on_lost, on_reading, on_polled, .unsettled = never};
    char yaml[500];
    snprintf(yaml, sizeof yaml,
             "buses: [{%s %s devices: [{name: 'd{address}', model: "
             "sp-jd02a, access: admin, %s}]}]",
             link, bus_options, devices);
    memset(&rig, 0, sizeof rig);
    rig.now = SECOND;
    scheduler_init(&rig.scheduler, config_of(yaml)->buses, (Line){NULL, on_send, on_silent, false},
                   &observer, rig.now);
    scheduler_link_up(&rig.scheduler, "", rig.now);
}

static void begin(const char *bus_options, const char *devices)
{
    begin_on("serial: p, timeout: 200ms,", bus_options, devices);
}

static void run_for(Micros duration)
{
    for (Micros end = rig.now + duration; rig.now < end;) {
        Micros next = scheduler_run(&rig.scheduler, rig.now);
        next = MIN(next, rig.reply.size ? rig.reply_at : NEVER);
        rig.now = MIN(next, end);
        if (rig.reply.size && rig.now == rig.reply_at) {
            size_t size = rig.reply.size;
            rig.reply.size = 0;
            exchange_receive(&rig.scheduler.exchange, rig.reply.at, size, rig.now);
        }
    }
}

static void on_finished(Job *job)
{
    job_release(job);
    rig.jobs_done++;
}

// Sets the radio.
static bool submit(Job *job, size_t device, Micros patience)
{
    Value radio = value_text("rf433");
    *job = (Job){.device = &rig.scheduler.devices[device],
                 .writes = true,
                 .deadline = rig.now + patience,
                 .finished = on_finished};
    job_add(job, 2, &radio);
    return scheduler_submit(&rig.scheduler, job);
}

static size_t count_sent(size_t from, uint8_t command)
{
    size_t count = 0;
    for (; from < rig.count; from++)
        count += rig.sent[from].command == command;
    return count;
}

static void end(void)
{
    scheduler_stop(&rig.scheduler, "the test is over", rig.now);
    scheduler_release(&rig.scheduler);
}

TEST(periods_do_not_drift_in_an_hour)
{
    begin("", "address: 1-3, poll: 700ms");
    run_for(HOUR);
    ck_assert_uint_eq(rig.polls[3], 5143);
    ck_assert_int_eq((rig.sent[rig.count - 3].at - SECOND) % (700 * MILLISECOND), 0);
    end();
}

TEST(an_overloaded_line_is_shared_evenly_and_never_idle)
{
    static const char *const periods[] = {"address: 1-30, poll: 0", "address: 1-30, poll: 100ms"};
    for (size_t i = 0; i < COUNT_OF(periods); i++) {
        begin("", periods[i]);
        run_for(87500 * MILLISECOND + 10 * MILLISECOND); // 100 rounds of 30 x 28 bytes
        for (int address = 1; address <= 30; address++)
            ck_assert_msg(rig.polls[address] >= 97 && rig.polls[address] <= 103, "%u polls",
                          rig.polls[address]);
        ck_assert_uint_ge(rig.count, 3000);
        end();
    }
}

TEST(a_timeout_allows_for_wire_time_and_retries_are_numbered)
{
    begin("retries: 2,", "address: 1");
    rig.dead[1] = true;
    run_for(900 * MILLISECOND);
    ck_assert_uint_eq(rig.count, 3);
    ck_assert_int_eq((rig.sent[1].at - rig.sent[0].at) / MILLISECOND, 229);
    ck_assert_uint_eq(rig.sent[2].retry, 2);
    end();
}

TEST(one_missed_poll_is_not_offline)
{
    begin("", "address: 1, poll: 60s");
    run_for(59 * SECOND);
    rig.dead[1] = true;
    run_for(1900 * MILLISECOND);
    ck_assert(rig.online[1]);
    run_for(1100 * MILLISECOND);
    ck_assert(!rig.online[1]);
    end();
}

TEST(dead_devices_take_a_tenth_of_the_line_and_return_within_30_seconds)
{
    begin("", "address: 1-30, poll: 1s");
    for (int address = 3; address <= 30; address += 3)
        rig.dead[address] = true;
    run_for(MINUTE);
    size_t settled = rig.count, probes = 0;
    Micros probed_at[MONITORS] = {0};
    unsigned polls = rig.polls[1];
    run_for(10 * MINUTE);
    for (size_t i = settled; i < rig.count; i++) {
        uint8_t address = rig.sent[i].address;
        probes += rig.dead[address];
        ck_assert(!probed_at[address] || rig.sent[i].at - probed_at[address] < 27 * SECOND);
        probed_at[address] = rig.sent[i].at;
    }
    ck_assert_uint_le(probes * 230, 60000);
    ck_assert_uint_eq(rig.polls[1] - polls, 600);
    for (int address = 3; address <= 30; address += 3) {
        rig.dead[address] = false;
        run_for(30 * SECOND);
        ck_assert(rig.online[address]);
    }
    ck_assert_uint_eq(rig.renewals, 0);
    end();
}

TEST(a_line_that_was_all_dead_comes_back_at_once)
{
    begin("", "address: 1-30");
    memset(rig.dead, true, sizeof rig.dead);
    run_for(MINUTE);
    ck_assert_uint_gt(rig.renewals, 0);
    memset(rig.dead, false, sizeof rig.dead);
    run_for(3 * SECOND);
    for (int address = 1; address <= 30; address++)
        ck_assert(rig.online[address]);
    end();
}

TEST(a_command_waits_only_for_the_exchange_in_progress)
{
    Job job;
    begin("", "address: 1-30, poll: 0");
    run_for(SECOND);
    size_t before = rig.count;
    submit(&job, 20, SECOND);
    run_for(SECOND);
    ck_assert_uint_eq(rig.sent[before].command, 'p');
    ck_assert_int_eq(job.error.code, ERROR_NONE);
    end();
}

TEST(a_write_is_sent_once_and_never_after_its_deadline)
{
    Job unanswered, late;
    begin("retries: 3,", "address: 1-2, poll: never");
    rig.dead[1] = true;
    submit(&unanswered, 0, 5 * SECOND);
    submit(&late, 1, 100 * MILLISECOND);
    run_for(MINUTE);
    ck_assert_uint_eq(rig.count, 1);
    ck_assert_int_eq(unanswered.error.code, ERROR_TIMEOUT);
    ck_assert_int_eq(late.error.code, ERROR_EXPIRED);
    ck_assert_uint_eq(rig.jobs_done, 2);
    end();
}

TEST(a_flood_of_commands_is_capped_and_leaves_room_for_polls)
{
    static Job jobs[MAX_WAITING_JOBS + 1];
    begin("", "address: 1-5, poll: 1s");
    for (size_t i = 0; i < COUNT_OF(jobs); i++)
        ck_assert(submit(&jobs[i], 0, MINUTE) == (i < MAX_WAITING_JOBS));
    ck_assert_int_eq(jobs[MAX_WAITING_JOBS].error.code, ERROR_BUSY);
    job_release(&jobs[MAX_WAITING_JOBS]);
    run_for(20 * SECOND);
    ck_assert_uint_eq(count_sent(0, 'p'), MAX_WAITING_JOBS);
    ck_assert_uint_ge(rig.polls[5], 19);
    ck_assert_int_le(rig.longest_interval[5], 1200 * MILLISECOND);
    end();
}

TEST(the_gap_comes_before_polls_retries_and_writes)
{
    Job job;
    begin("gap: 40ms,", "address: 1-3, poll: 0");
    rig.dead[2] = true;
    submit(&job, 0, SECOND);
    run_for(5 * SECOND);
    ck_assert_uint_eq(count_sent(0, 'p'), 1);
    for (size_t i = 1; i < rig.count; i++) // the shortest exchange takes 26 ms
        ck_assert_int_ge(rig.sent[i].at - rig.sent[i - 1].at, 66 * MILLISECOND);
    end();
}

TEST(junk_does_not_extend_a_deadline)
{
    begin("retries: 1,", "address: 1");
    rig.dead[1] = true;
    for (int i = 0; i < 10; i++) {
        run_for(30 * MILLISECOND);
        exchange_receive(&rig.scheduler.exchange, (const uint8_t *)"*keep-alive*", 12, rig.now);
    }
    ck_assert_uint_eq(rig.count, 2);
    ck_assert_int_lt(rig.sent[1].at - rig.sent[0].at, 240 * MILLISECOND);
    ck_assert_uint_gt(rig.scheduler.exchange.receiver.junk_bytes, 100);
    end();
}

TEST(a_device_that_only_reports_goes_offline_after_its_allowance)
{
    begin("", "address: 1, poll: never, offline_after: 10s");
    Bytes report = from_hex("2A 00 02 00 01 0A 72 00 07 01 00 00 00 00 00 00 B1");
    rig.dead[1] = true;
    exchange_receive(&rig.scheduler.exchange, report.at, report.size, rig.now);
    run_for(9 * SECOND);
    ck_assert(rig.online[1]);
    run_for(2 * SECOND);
    ck_assert(!rig.online[1]);
    ck_assert_uint_eq(count_sent(0, 'r'), 1);
    ck_assert_uint_eq(rig.count, 1);
    end();
}

#define GATEWAY "tcp: 'gateway:8899',"

static Micros longest_interval_of_the_live(void)
{
    Micros longest = 0;
    for (int address = 1; address <= 30; address++)
        if (!rig.dead[address])
            longest =
                MAX(longest, MAX(rig.longest_interval[address], rig.now - rig.last_poll[address]));
    return longest;
}

TEST(five_monitors_that_die_at_once_hold_up_no_other_for_long)
{
    uint64_t seed = 1;
    for (int trial = 0; trial < 60; trial++) {
        begin_on(GATEWAY, "", "address: 1-30");
        run_for(3 * SECOND + random_below(&seed, SECOND));
        for (unsigned first = random_below(&seed, 30), i = 0; i < 5; i++)
            rig.dead[1 + (first + i * (1 + trial % 6)) % 30] = true;
        run_for(20 * SECOND);
        ck_assert_uint_ge(rig.losses, 5);
        run_for(MINUTE);
        ck_assert_int_le(longest_interval_of_the_live(), 2300 * MILLISECOND);
        end();
    }
}

TEST(a_device_that_turns_slow_does_not_flap)
{
    begin_on(GATEWAY, "", "address: 1-5");
    for (int round = 0; round < 6; round++) {
        rig.slow = round % 2 ? 150 * round * MILLISECOND : 1;
        run_for(MINUTE);
    }
    ck_assert_uint_eq(rig.losses, 0);
    ck_assert_uint_gt(rig.polls[1], 340);
    end();
}

TEST(a_timeout_that_the_user_set_is_never_cut_short)
{
    begin_on(GATEWAY, "timeout: 1s,", "address: 1-2");
    run_for(4500 * MILLISECOND);
    size_t before = rig.count;
    rig.dead[1] = true;
    run_for(2 * SECOND);
    ck_assert_int_eq(rig.sent[before + 1].at - rig.sent[before].at, SECOND);
    end();
}

TEST(commands_to_a_dead_device_leave_room_for_every_poll)
{
    static Job jobs[60];
    Job other;
    begin_on(GATEWAY, "", "address: 1-30");
    run_for(3 * SECOND);
    rig.dead[7] = true;
    for (size_t i = 0; i < COUNT_OF(jobs); i++) {
        submit(&jobs[i], 6, MINUTE);
        run_for(500 * MILLISECOND);
    }
    submit(&other, 0, 1100 * MILLISECOND);
    run_for(2 * SECOND);
    ck_assert_int_eq(other.error.code, ERROR_NONE);
    ck_assert_int_le(longest_interval_of_the_live(), 2500 * MILLISECOND);
    end();
}

TEST(a_device_that_is_kept_from_its_polls_is_not_online)
{
    begin_on(GATEWAY, "", "address: 1}, {name: hog, model: sp-jd02a, address: 2, timeout: 60s");
    run_for(2500 * MILLISECOND);
    rig.dead[2] = true;
    run_for(20 * SECOND);
    ck_assert(!rig.online[1]);
    run_for(42 * SECOND);
    ck_assert(rig.online[1]);
    end();
}
