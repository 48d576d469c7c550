# The shim is preloaded into sanitized and plain programs alike, so it takes none of their flags.
add_library(pty_shim MODULE ${PROJECT_SOURCE_DIR}/tests/shim/pty_shim.c)
set_target_properties(pty_shim PROPERTIES
  COMPILE_OPTIONS "-Wall;-Wextra" LINK_OPTIONS ""
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(pty_shim PRIVATE ${CMAKE_DL_LIBS})

add_library(drivers_test_support STATIC support.c)
target_link_libraries(drivers_test_support PUBLIC paneld_drivers PkgConfig::CMOCKA)

foreach(name base dialects frame_reader frames value)
  unit_test(test_${name} drivers_test_support)
endforeach()
