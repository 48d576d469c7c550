paneld_library(paneld_base base LINKS PkgConfig::CJSON)
paneld_library(paneld_transports transports
  LINKS paneld_base PkgConfig::UV PkgConfig::SERIALPORT Threads::Threads)
paneld_library(paneld_drivers . codecs dialects LINKS paneld_base)
