# A device model is one file in src/model/devices, and one line here.
model_files = \
	src/model/devices/sp_wg200a.c \
	src/model/devices/sp_usb300a.c \
	src/model/devices/sp_jd02a.c \
	src/model/devices/sp_jd01c.c \
	src/model/devices/sz06.c \
	src/model/devices/sz07.c \
	src/model/devices/modbus.c

# So is a map of the library.
library_files = \
	maps/chint-dtsu666.yaml \
	maps/delta-dtb.yaml \
	maps/delta-ms300.yaml \
	maps/eastron-sdm120.yaml \
	maps/eastron-sdm630.yaml \
	maps/nowforever-vfd.yaml \
	maps/peacefair-pzem-016.yaml \
	maps/schneider-iem3000.yaml \
	maps/siemens-pac2200.yaml \
	maps/waveshare-relay-io.yaml \
	maps/xy-md02.yaml \
	maps/yalang-yl620.yaml

WARNINGS = -Wall -Wextra -Wconversion -Wshadow -Wformat=2 -Wno-format-nonliteral -Wundef \
	-Wstrict-prototypes -Wmissing-prototypes -Wno-missing-field-initializers $(WERROR)
AM_CPPFLAGS = -D_GNU_SOURCE -I$(srcdir)/src $(COMMON_CFLAGS) $(DAEMON_CFLAGS)
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS) $(SANITIZERS)
AM_LDFLAGS = -Wl,--as-needed
ARFLAGS = cr
LDADD = libfieldpost.a $(COMMON_LIBS) $(DAEMON_LIBS) -lm

bin_PROGRAMS = fieldpost fieldpost-sim
noinst_LIBRARIES = libfieldpost.a

libfieldpost_a_SOURCES = $(model_files)
include src/base/files.am
include src/loop/files.am
include src/codec/files.am
include src/model/files.am
include src/config/files.am
include src/import/files.am
include src/bus/files.am
include src/state/files.am
include src/contract/files.am
include src/core/files.am
include src/delivery/files.am
include src/link/files.am
include src/store/files.am
include src/history/files.am
include src/mqtt/files.am
include src/web/files.am
include src/daemon/files.am
include src/cli/files.am
include src/sim/files.am

page_files = \
	src/web/common.js \
	src/web/counters.js \
	src/web/history.css \
	src/web/history.html \
	src/web/history.js \
	src/web/page.css \
	src/web/page.html \
	src/web/page.js \
	src/web/selection.js \
	src/web/words.js
BUILT_SOURCES = model_list.h library.inc page_files.inc

model_list.h: Makefile
	$(AM_V_GEN)printf 'MODEL(%s)\n' $(basename $(notdir $(model_files))) > $@

library.inc: $(library_files) Makefile
	$(AM_V_GEN)for file in $(library_files); do printf '{"%s",\n' "$$(basename $$file .yaml)"; \
		sed 's/["\\?]/\\&/g; s/.*/"&\\n"/' $(srcdir)/$$file; echo '},'; done > $@

page_files.inc: $(page_files) Makefile
	$(AM_V_GEN)for file in $(page_files); do \
		echo "static const unsigned char $$(basename $$file | tr . _)[] = {"; \
		od -An -v -tu1 $(srcdir)/$$file | sed 's/[0-9][0-9]*/&,/g'; echo '};'; done > $@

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
	docs/guarantees.md docs/history.md docs/history-page.png docs/rules.md docs/maps.md docs/mqtt.md docs/operation.md docs/performance.md docs/totals.md \
	docs/status-page.png
dist_examples_DATA = conf/fieldpost.yaml conf/plant.yaml conf/demo.yaml conf/demo.sim \
	conf/mosquitto.acl docs/subscriber.py
recipesdir = $(docdir)/recipes
dist_recipes_DATA = docs/recipes/alerts.yml docs/recipes/mqtt-exporter.yaml \
	docs/recipes/node-red.json docs/recipes/prometheus.yml
librarydir = $(pkgdatadir)/maps
dist_library_DATA = $(library_files)
dist_maps_DATA = conf/maps/power-meter.yaml
dist_schemas_DATA = schemas/config.json schemas/node-status.json schemas/status.json \
	schemas/info.json schemas/state.json schemas/event.json schemas/cmd.json schemas/reply.json \
	schemas/shift.json schemas/report.json

# The unit needs an account to run as.
sysusersdir = $(prefix)/lib/sysusers.d
dist_sysusers_DATA = systemd/fieldpost.conf

if HAVE_CHECK
unit_tests = tests/unit/run
endif
TESTS = $(unit_tests) tests/simulation/run
check_PROGRAMS = $(TESTS)
include tests/unit/files.am
tests_unit_run_CPPFLAGS = $(AM_CPPFLAGS) $(CHECK_CFLAGS) -DTEST_DATA='"$(abs_srcdir)/tests/data"'
tests_unit_run_CFLAGS = -std=gnu11 -pthread -Wall $(SANITIZERS)
tests_unit_run_LDADD = $(LDADD) $(CHECK_LIBS)
include tests/simulation/files.am
tests_simulation_run_CFLAGS = $(tests_unit_run_CFLAGS)

if FUZZERS
noinst_PROGRAMS = tests/fuzz/sunpn tests/fuzz/modbus tests/fuzz/modbus_ascii tests/fuzz/sz06 \
	tests/fuzz/receiver tests/fuzz/command tests/fuzz/config tests/fuzz/import tests/fuzz/history
$(noinst_PROGRAMS): AM_LDFLAGS += -fsanitize=fuzzer
endif
floor_sources = tests/fuzz/floor.c tests/fuzz/floor.h tests/fuzz/fuzz.h
tests_fuzz_receiver_SOURCES = tests/fuzz/receiver.c $(floor_sources)
tests_fuzz_command_SOURCES = tests/fuzz/command.c $(floor_sources)

EXTRA_PROGRAMS = bench/paho_rate bench/fill_history
bench_paho_rate_LDADD = libfieldpost.a -lpaho-mqtt3a

.PHONY: bench
bench: all
	$(MAKE) $(AM_MAKEFLAGS) $(EXTRA_PROGRAMS)
	$(srcdir)/scripts/install-packages bench
	FIELDPOST_BUILD=$(abs_builddir) PYTHONPATH=$(abs_srcdir)/tests/system \
		$(PYTHON) -B $(srcdir)/bench/bench.py $(BENCH)

CLEANFILES = $(EXTRA_PROGRAMS) $(BUILT_SOURCES) $(systemdsystemunit_DATA)
EXTRA_DIST = $(page_files) LICENSE systemd/fieldpost.service.in scripts debian setup.cfg \
	bench/bench.py bench/history.py bench/measures.py bench/stand.py \
	tests/data tests/system tests/recipes tests/vm tests/fuzz/seed.py

dist-hook:
	find $(distdir) -name __pycache__ -prune -exec rm -rf {} +
