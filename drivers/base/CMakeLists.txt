add_library(paneld_base STATIC alloc.c clock.c text.c)
target_link_libraries(paneld_base PUBLIC PkgConfig::CJSON)
