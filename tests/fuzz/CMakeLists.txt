set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/fuzz)
add_custom_target(fuzzers)

# Each fuzz_NAME.c is one target; its seed inputs are in seeds/NAME/.
file(GLOB sources CONFIGURE_DEPENDS fuzz_*.c)
foreach(source ${sources})
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE paneld_config paneld_mqtt_api paneld_mqtt_client paneld_drivers)
  target_link_options(${name} PRIVATE -fsanitize=fuzzer)
  add_dependencies(fuzzers ${name})
endforeach()

# The frame fuzzer makes its seeds from the unit tests' frames files.
target_sources(fuzz_frame PRIVATE ../unit/drivers/frames_file.c)
target_compile_definitions(fuzz_frame PRIVATE PANELD_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
