add_library(drivers_test_support STATIC check_dialect.c frames_file.c support.c)
target_link_libraries(drivers_test_support PUBLIC paneld_drivers PkgConfig::CMOCKA)

foreach(name base dialects driver_model frame_reader frames refusal telnet value)
  unit_test(test_${name} drivers_test_support)
endforeach()

add_test(NAME test_generated_lists COMMAND regenerate_lists --check ${PROJECT_SOURCE_DIR})

# The examples in the guide are built as they stand there. The simulator's model is only compiled.
set(guide ${PROJECT_SOURCE_DIR}/docs/adding-a-dialect.md)
set(guide_drivers guide/drivers/codecs/acme.c guide/drivers/dialects/acme_a.c
                  guide/drivers/dialects/acme_z.c guide/drivers/dialects/acme_digits.c)
set(guide_model guide/tools/panelsim/models/acme.c)
add_custom_command(OUTPUT ${guide_drivers} ${guide_model}
  COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/extract-examples ${guide} guide
  DEPENDS ${guide} extract-examples)
unit_test(test_guide drivers_test_support)
target_sources(test_guide PRIVATE ${guide_drivers})
target_compile_definitions(test_guide PRIVATE GUIDE_FOLDER="${CMAKE_CURRENT_BINARY_DIR}/guide")
add_library(guide_model OBJECT ${guide_model})
add_dependencies(guide_model test_guide)
