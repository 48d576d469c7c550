add_library(drivers_test_support STATIC check_dialect.c frames_file.c support.c)
target_link_libraries(drivers_test_support PUBLIC paneld_drivers PkgConfig::CMOCKA)

foreach(name base dialects driver_model frame_reader frames refusal telnet value)
  unit_test(test_${name} drivers_test_support)
endforeach()

add_test(NAME test_property_reference
  COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/check-reference ${PROJECT_SOURCE_DIR}/docs/properties.md
          ${CMAKE_CROSSCOMPILING_EMULATOR} $<TARGET_FILE:property_reference>)
