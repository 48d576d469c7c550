add_library(config_test_support STATIC support.c)
target_link_libraries(config_test_support PUBLIC paneld_config PkgConfig::CMOCKA)

foreach(name config config_addresses config_aliases config_faults config_files config_forms
             config_limits config_warnings)
  unit_test(test_${name} config_test_support)
endforeach()
target_link_options(test_config_addresses PRIVATE LINKER:--wrap=dialect_find)
if(PANELD_SANITIZE)
  target_compile_definitions(test_config_limits PRIVATE PANELD_SANITIZED)
endif()
