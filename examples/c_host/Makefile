# `make run`, or as C++, `make run CC="c++ -x c++"`. PYTHON is an interpreter that has fastppp.
PYTHON ?= python3
ask = $(shell "$(PYTHON)" -c 'import sys; from sysconfig import *; print($(1))')
setting = $(call ask,get_config_var("$(1)") or "")

HEADERS = $(shell "$(PYTHON)" -c 'import fastppp; print(fastppp.get_include())')
INCLUDES = -I"$(HEADERS)" -isystem "$(call ask,get_path("include"))"
LIBRARIES = -L"$(call setting,LIBDIR)" -L"$(call setting,LIBPL)" -Wl,-rpath,"$(call setting,LIBDIR)" \
	$(call ask,"-lpython{LDVERSION} {LIBS} {SYSLIBS}".format_map(get_config_vars()))

# A statically linked Python has to export its symbols to extension modules.
host: host.c
	$(CC) $(CFLAGS) $(INCLUDES) $< -o $@ -rdynamic $(LIBRARIES)

.PHONY: run
run: host
	./host "$(call ask,sys.executable)"
