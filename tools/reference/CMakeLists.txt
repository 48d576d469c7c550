add_executable(property_reference property_reference.c)
target_link_libraries(property_reference PRIVATE paneld_drivers)
set_target_properties(property_reference PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
if(NOT PANELD_TESTS)
  set_target_properties(property_reference PROPERTIES EXCLUDE_FROM_ALL ON)
endif()
add_custom_target(property-reference
  COMMAND property_reference > ${PROJECT_SOURCE_DIR}/docs/properties.md)
