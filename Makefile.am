# A device model is one file in src/model/devices, and one line here.
model_files = \
	src/model/devices/sp_wg200a.c \
	src/model/devices/sp_usb300a.c \
	src/model/devices/sp_jd02a.c \
	src/model/devices/sp_jd01c.c \
	src/model/devices/sz06.c \
	src/model/devices/sz07.c \
	src/model/devices/modbus.c

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wno-format-nonliteral -Wundef \
	-Wstrict-prototypes -Wmissing-prototypes -Wno-missing-field-initializers $(WERROR)
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/src $(COMMON_CFLAGS) $(DAEMON_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS) $(SANITIZERS)
AM_LDFLAGS = -Wl,--as-needed
ARFLAGS = cr
LDADD = libfieldpost.a $(COMMON_LIBS) $(DAEMON_LIBS) -lm

bin_PROGRAMS = fieldpost fieldpost-sim
noinst_LIBRARIES = libfieldpost.a

libfieldpost_a_SOURCES = $(model_files) \
	src/base/buffer.c src/base/buffer.h src/base/bytes.h src/base/clock.c src/base/clock.h \
	src/base/decimal.c src/base/decimal.h src/base/error.c src/base/error.h src/base/json.c \
	src/base/json.h src/base/json_parse.c src/base/json_parse.h src/base/log.c src/base/log.h \
	src/base/memory.c src/base/memory.h src/base/serial_speed.c src/base/serial_speed.h \
	src/base/table.c src/base/table.h src/base/text.c src/base/text.h src/base/thread.c \
	src/base/thread.h src/base/value.c src/base/value.h \
	src/codec/frame.h src/codec/modbus.c src/codec/modbus.h src/codec/sunpn.c src/codec/sunpn.h \
	src/codec/sz06.c src/codec/sz06.h \
	src/model/block.h src/model/driver.c src/model/driver.h src/model/driver_modbus.c \
	src/model/driver_sunpn.c src/model/driver_sz06.c src/model/model.c src/model/model.h \
	src/model/point.c src/model/point.h src/model/point_decode.c src/model/point_encode.c \
	src/model/profile.c src/model/profile.h \
	src/model/devices/shuncom.h src/model/devices/strap.h src/model/devices/sunpn_io.h \
	src/config/config.c src/config/config.h src/config/endpoint.c src/config/endpoint.h \
	src/config/read_bus.c src/config/read_devices.c src/config/read_modbus_point.c \
	src/config/read_mqtt.c src/config/read_point.c src/config/read_profile.c src/config/reader.c \
	src/config/reader.h src/config/source.c src/config/source.h src/config/tree.c \
	src/config/tree.h \
	src/bus/bus.c src/bus/bus.h src/bus/device.c src/bus/device.h src/bus/exchange.c \
	src/bus/exchange.h src/bus/job.c src/bus/job.h src/bus/link.c src/bus/link.h \
	src/bus/link_dial.c src/bus/link_internal.h src/bus/link_listen.c src/bus/link_serial.c \
	src/bus/poll.c src/bus/poll.h src/bus/probes.c src/bus/probes.h src/bus/receiver.c \
	src/bus/receiver.h src/bus/reports.c src/bus/reports.h src/bus/scheduler.c \
	src/bus/scheduler.h src/bus/timing.c src/bus/timing.h src/bus/watch.c src/bus/watch.h \
	src/state/alarm.c src/state/alarm.h src/state/counter.c src/state/counter.h src/state/memo.c \
	src/state/memo.h src/state/state.c src/state/state.h \
	src/store/database.c src/store/database.h src/store/directory.c src/store/directory.h \
	src/store/message.c src/store/message.h src/store/outbox.c src/store/outbox.h \
	src/store/queue.c src/store/queue.h src/store/syncer.c src/store/syncer.h \
	src/mqtt/client.c src/mqtt/client.h src/mqtt/command.c src/mqtt/command.h \
	src/mqtt/diagnose.c src/mqtt/diagnose.h src/mqtt/inbound.h src/mqtt/payload.c \
	src/mqtt/payload.h src/mqtt/sender.c src/mqtt/sender.h src/mqtt/session.c src/mqtt/session.h \
	src/mqtt/suspects.c src/mqtt/suspects.h \
	src/web/server.c src/web/server.h \
	src/daemon/commands.c src/daemon/commands.h src/daemon/control.c src/daemon/control.h \
	src/daemon/daemon.c src/daemon/daemon.h src/daemon/metrics.c src/daemon/overview.c \
	src/daemon/plant.c src/daemon/plant.h src/daemon/publisher.c src/daemon/publisher.h \
	src/daemon/reload.c src/daemon/unit.c src/daemon/unit.h src/daemon/uplink.c

fieldpost_SOURCES = \
	src/cli/access.c src/cli/address.c src/cli/address.h src/cli/check.c src/cli/cli.h \
	src/cli/common.c src/cli/decode.c src/cli/decode.h src/cli/decode_modbus.c \
	src/cli/decode_sunpn.c src/cli/decode_sz06.c src/cli/direct.c src/cli/direct.h \
	src/cli/grid.c src/cli/identify.c src/cli/identify.h src/cli/main.c src/cli/scan.c \
	src/cli/status.c src/cli/wire.c src/cli/wire.h

fieldpost_sim_SOURCES = \
	src/sim/device.c src/sim/line.c src/sim/main.c src/sim/modbus.c src/sim/script.c \
	src/sim/sim.h src/sim/sunpn.c src/sim/sz06.c

page_files = src/web/page.html src/web/page.css src/web/page.js src/web/words.js
BUILT_SOURCES = model_list.h $(page_files:src/web/%=%.inc)

model_list.h: Makefile
	$(AM_V_GEN)printf 'MODEL(%s)\n' $(basename $(notdir $(model_files))) > $@

%.inc: src/web/%
	$(AM_V_GEN)od -An -v -tu1 $< | sed 's/[0-9][0-9]*/&,/g' > $@

systemd/fieldpost.service: systemd/fieldpost.service.in Makefile
	$(AM_V_GEN)$(MKDIR_P) systemd && sed 's|@bindir[@]|$(bindir)|g' $< > $@

completiondir = $(datadir)/bash-completion/completions
examplesdir = $(docdir)/examples
mapsdir = $(examplesdir)/maps
schemasdir = $(pkgdatadir)/schemas

systemdsystemunit_DATA = systemd/fieldpost.service
dist_completion_DATA = completion/fieldpost
dist_man_MANS = man/fieldpost.8 man/fieldpost.yaml.5 man/fieldpost-sim.1
dist_doc_DATA = README.md docs/architecture.md docs/commissioning.md docs/devices.md \
	docs/guarantees.md docs/mqtt.md docs/operation.md docs/performance.md docs/status-page.png
dist_examples_DATA = conf/fieldpost.yaml conf/plant.yaml conf/demo.yaml conf/demo.sim \
	conf/mosquitto.acl docs/subscriber.py
dist_maps_DATA = conf/maps/power-meter.yaml
dist_schemas_DATA = schemas/config.json schemas/node-status.json schemas/status.json \
	schemas/info.json schemas/state.json schemas/event.json schemas/cmd.json schemas/reply.json

# The unit needs an account to run as.
sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = systemd/fieldpost.conf

if HAVE_CHECK
TESTS = tests/unit/run
check_PROGRAMS = $(TESTS)
endif
tests_unit_run_SOURCES = tests/unit/support.c tests/unit/support.h tests/unit/counter_test.c \
	tests/unit/manuals_test.c tests/unit/modbus_test.c tests/unit/plan_test.c \
	tests/unit/point_test.c tests/unit/receiver_test.c tests/unit/scheduler_test.c
tests_unit_run_CPPFLAGS = $(AM_CPPFLAGS) $(CHECK_CFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/data"'
tests_unit_run_CFLAGS = -std=gnu11 -pthread -Wall $(SANITIZERS)
tests_unit_run_LDADD = $(LDADD) $(CHECK_LIBS)

if FUZZERS
noinst_PROGRAMS = tests/fuzz/sunpn tests/fuzz/modbus tests/fuzz/sz06 tests/fuzz/receiver \
	tests/fuzz/command tests/fuzz/config
$(noinst_PROGRAMS): AM_LDFLAGS += -fsanitize=fuzzer
endif
floor_sources = tests/fuzz/floor.c tests/fuzz/floor.h tests/fuzz/fuzz.h
tests_fuzz_receiver_SOURCES = tests/fuzz/receiver.c $(floor_sources)
tests_fuzz_command_SOURCES = tests/fuzz/command.c $(floor_sources)

EXTRA_PROGRAMS = bench/paho_rate
bench_paho_rate_LDADD = libfieldpost.a -lpaho-mqtt3a

.PHONY: bench
bench: all
	$(MAKE) $(AM_MAKEFLAGS) $(EXTRA_PROGRAMS)
	$(srcdir)/scripts/install-packages bench
	FIELDPOST_BUILD=$(abs_builddir) PYTHONPATH=$(abs_srcdir)/tests/system \
		$(PYTHON) -B $(srcdir)/bench/bench.py $(BENCH)

CLEANFILES = $(EXTRA_PROGRAMS) $(BUILT_SOURCES) $(systemdsystemunit_DATA)
EXTRA_DIST = $(page_files) LICENSE systemd/fieldpost.service.in scripts debian setup.cfg \
	bench/bench.py bench/stand.py \
	tests/data tests/system tests/fuzz/seed.py

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +
