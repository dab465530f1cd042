noinst_LIBRARIES += libsettings.a
libsettings_a_SOURCES = \
	src/config/checks.c src/config/checks.h \
	src/config/domains_file.c src/config/domains_file.h \
	src/config/field.c src/config/field.h \
	src/config/files.c src/config/files.h \
	src/config/print.c src/config/print.h \
	src/config/reader.c src/config/reader.h \
	src/config/settings.c src/config/settings.h \
	src/config/string_types.c \
	src/config/syntax.c src/config/syntax.h \
	src/config/table.c src/config/table.h \
	src/config/text_file.c src/config/text_file.h \
	src/config/types.c src/config/types.h
