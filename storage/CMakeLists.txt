paneld_library(paneld_storage . db
  LINKS paneld_base PkgConfig::SQLITE PkgConfig::UV Threads::Threads)
