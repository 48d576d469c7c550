pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# Tests pass literals around freely; the source alone is held to -Wconversion.
add_compile_options(-Wno-conversion -Wno-unused-parameter)
add_compile_definitions(PANELD_SOURCE_DIR="${PROJECT_SOURCE_DIR}")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

# unit_test(NAME LIBRARY...) builds NAME.c into a cmocka program, and registers it with CTest.
function(unit_test name)
  add_executable(${name} ${name}.c)
  target_link_libraries(${name} PRIVATE PkgConfig::CMOCKA ${ARGN})
  add_test(NAME ${name} COMMAND ${name})
endfunction()

foreach(area drivers transports storage mqtt_client mqtt_api host
             config policy scheduler
             site publish commands panelctl)
  add_subdirectory(${area})
endforeach()
