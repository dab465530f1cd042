noinst_LIBRARIES += libsettings.a
libsettings_a_SOURCES =
