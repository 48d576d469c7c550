# Paho has no pkg-config file.
find_library(PAHO_LIBRARY paho-mqtt3as)
if(NOT PAHO_LIBRARY)
  message(FATAL_ERROR "The Paho MQTT C library is missing: install libpaho-mqtt-dev")
endif()
pkg_check_modules(OPENSSL REQUIRED IMPORTED_TARGET libssl libcrypto)

paneld_library(paneld_mqtt_client client
  LINKS paneld_base ${PAHO_LIBRARY} PkgConfig::OPENSSL PkgConfig::UV Threads::Threads)
paneld_library(paneld_mqtt_api api LINKS paneld_drivers)
