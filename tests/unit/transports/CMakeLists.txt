# The shim is preloaded into sanitized and plain programs alike, so it takes none of their flags.
add_library(pty_shim MODULE ${PROJECT_SOURCE_DIR}/tests/shim/pty_shim.c)
set_target_properties(pty_shim PROPERTIES
  COMPILE_OPTIONS "-Wall;-Wextra" LINK_OPTIONS ""
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(pty_shim PRIVATE ${CMAKE_DL_LIBS})

add_library(transport_rig STATIC rig.c)
target_link_libraries(transport_rig PUBLIC paneld_transports PkgConfig::CMOCKA)

foreach(name background_task network serial)
  unit_test(test_${name} transport_rig)
endforeach()

add_dependencies(test_serial pty_shim)
add_test(NAME test_serial_libserialport COMMAND test_serial libserialport)
set_tests_properties(test_serial_libserialport PROPERTIES
  ENVIRONMENT LD_PRELOAD=${PROJECT_BINARY_DIR}/tests/libpty_shim.so)
