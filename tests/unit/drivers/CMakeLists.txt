# The shim is preloaded into sanitized and plain programs alike, so it takes none of their flags.
add_library(pty_shim MODULE ${PROJECT_SOURCE_DIR}/tests/shim/pty_shim.c)
set_target_properties(pty_shim PROPERTIES
  COMPILE_OPTIONS "-Wall;-Wextra" LINK_OPTIONS ""
  LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(pty_shim PRIVATE ${CMAKE_DL_LIBS})

add_library(drivers_test_support STATIC line_rig.c support.c)
target_link_libraries(drivers_test_support PUBLIC paneld_drivers paneld_transports
                                                  PkgConfig::CMOCKA)

foreach(name background_task base dialects frame_reader frames network refusal serial telnet value)
  unit_test(test_${name} drivers_test_support)
endforeach()

add_dependencies(test_serial pty_shim)
add_test(NAME test_serial_libserialport COMMAND test_serial libserialport)
set_tests_properties(test_serial_libserialport PROPERTIES
  ENVIRONMENT LD_PRELOAD=${PROJECT_BINARY_DIR}/tests/libpty_shim.so)

add_test(NAME test_property_reference
  COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/check-reference ${PROJECT_SOURCE_DIR}/docs/properties.md
          ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:property_reference>)
