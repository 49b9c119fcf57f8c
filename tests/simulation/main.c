#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/text.h"
#include "simulation.h"

#define CALM_AT_THE_END (200 * SECOND)
enum { FAULTS_AN_EPISODE = 500 };

Simulation sim;

uint32_t chance(uint32_t below)
{
    uint64_t mixed = sim.random += UINT64_C(0x9E3779B97F4A7C15); // splitmix64
    mixed = (mixed ^ mixed >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94D049BB133111EB);
    return (uint32_t)((mixed ^ mixed >> 31) % below);
}

Micros some_time(Micros least, Micros most)
{
    return least + chance((uint32_t)(most - least + 1));
}

Moment moment(void)
{
    return (Moment){sim.now, sim.now + 1772438400 * SECOND};
}

static void print_line(const char *format, va_list arguments)
{
    printf("%10.3f ", clock_seconds(sim.now));
    vprintf(format, arguments);
    putchar('\n');
}

void note(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    if (sim.verbose)
        print_line(format, arguments);
    va_end(arguments);
}

void fail(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_line(format, arguments);
    va_end(arguments);
    printf("FAILED. To replay it: tests/simulation/run --seed %" PRIu64 " --episodes 1 --verbose\n",
           sim.seed);
    fflush(stdout);
    _Exit(EXIT_FAILURE);
}

// Parts are made until `production_ends`.
static void run_until(Micros end, Micros production_ends)
{
    static Micros tick_at;
    tick_at = MIN(tick_at, sim.now + TICK);
    for (unsigned steps_at_once = 0; sim.now < end;) {
        if (sim.now >= tick_at) {
            floor_tick(sim.now < production_ends);
            audit_polling();
            audit_self_care();
            tick_at = sim.now + TICK;
        }
        Micros next = MIN(tick_at, end);
        for (int pass = 0; pass < 2; pass++) { // each part may have given work to the others
            next = MIN(tick_at, end);
            for (size_t i = 0; i < WIRES; i++) {
                Micros at = wire_run(&sim.wires[i]);
                next = MIN(next, at);
            }
            Micros at = computer_run();
            next = MIN(next, at);
        }
        steps_at_once = next > sim.now ? 0 : steps_at_once + 1;
        REQUIRE(steps_at_once < 1000, "the core spins");
        sim.now = MAX(sim.now, next);
    }
}

static void run_episode(uint64_t seed, bool verbose)
{
    memset(&sim, 0, sizeof sim);
    sim.seed = sim.random = seed;
    sim.verbose = verbose;
    sim.now = SECOND;
    sim.broker.delay = seed % 3 ? MILLISECOND : 40 * MILLISECOND;
    floor_build();
    history_begin();
    computer_start();
    run_until(10 * SECOND, 0); // a total starts at its first reading
    for (int fault = 0; fault < FAULTS_AN_EPISODE; fault++) {
        inject_fault();
        // Faults come in bursts, and at any point of an exchange.
        run_until(sim.now + some_time(1, chance(3) ? 3 * SECOND : 50 * MILLISECOND), NEVER);
    }
    run_until(sim.now + CALM_AT_THE_END, sim.now + CALM_AT_THE_END / 2);
    audit_end();
    audit_self_care_at_end();
    history_audit();
    computer_finish();
}

int main(int count, char **words)
{
    uint64_t seed = 1, episodes = 20;
    bool verbose = false;
    for (int i = 1; i < count; i++) {
        uint64_t *number = strcmp(words[i], "--seed") == 0       ? &seed
                           : strcmp(words[i], "--episodes") == 0 ? &episodes
                                                                 : NULL;
        if (strcmp(words[i], "--verbose") == 0) {
            verbose = true;
        } else if (!number || ++i == count || !parse_unsigned(words[i], number)) {
            fputs("usage: run [--seed FIRST] [--episodes N] [--verbose]\n", stderr);
            return 2;
        }
    }
    stderr = xchecked(verbose ? stdout : fopen("/dev/null", "we")); // for the core's log
    for (uint64_t episode = 0; episode < episodes; episode++)
        run_episode(seed + episode, verbose);
    printf("simulation: seeds %" PRIu64 "-%" PRIu64 ", %" PRIu64 " faults, every check held\n",
           seed, seed + episodes - 1, episodes * FAULTS_AN_EPISODE);
    print_fault_counts();
    return EXIT_SUCCESS;
}
