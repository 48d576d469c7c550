unit_test(test_trusted_clock paneld_host)

# Preloaded into sanitized and plain programs alike, so it takes none of their flags.
add_library(true_timers MODULE ${PROJECT_SOURCE_DIR}/tests/shim/true_timers.c)
set_target_properties(true_timers PROPERTIES
  COMPILE_OPTIONS "-Wall;-Wextra" LINK_OPTIONS ""
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(true_timers PRIVATE ${CMAKE_DL_LIBS})
