add_subdirectory(${PROJECT_SOURCE_DIR}/tests/faultvfs faultvfs)

add_library(storage_test_support STATIC support.c)
target_link_libraries(storage_test_support PUBLIC paneld_storage fault_vfs_static PkgConfig::CMOCKA)

foreach(name store storage_faults storage_history storage_retention storage_schema)
  unit_test(test_${name} storage_test_support)
endforeach()

# It makes thousands of databases, and simulates the disk's durability itself.
if(IS_DIRECTORY /dev/shm)
  set_tests_properties(test_storage_faults PROPERTIES ENVIRONMENT TMPDIR=/dev/shm)
endif()

# An emulator would try to preload the library into itself.
if(NOT CMAKE_CROSSCOMPILING)
  unit_test(test_fault_preload storage_test_support)
  add_dependencies(test_fault_preload fault_vfs)
  set_tests_properties(test_fault_preload PROPERTIES
    ENVIRONMENT LD_PRELOAD=${PROJECT_BINARY_DIR}/tests/libfault_vfs.so)
endif()

add_executable(measure_storage measure_storage.c)
target_link_libraries(measure_storage PRIVATE storage_test_support)
