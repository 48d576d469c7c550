add_executable(regenerate_lists regenerate.c)
target_link_libraries(regenerate_lists PRIVATE paneld_drivers)
set_target_properties(regenerate_lists PROPERTIES
  RUNTIME_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
if(NOT PANELD_TESTS)
  set_target_properties(regenerate_lists PROPERTIES EXCLUDE_FROM_ALL ON)
endif()

# Rewrites the lists of dialects in the source tree.
add_custom_target(regenerate COMMAND regenerate_lists ${PROJECT_SOURCE_DIR})
