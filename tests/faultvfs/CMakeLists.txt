add_library(fault_vfs_static STATIC fault_vfs.c)
target_link_libraries(fault_vfs_static PUBLIC PkgConfig::SQLITE Threads::Threads)

# Never sanitized itself, so that it loads into any program.
add_library(fault_vfs MODULE fault_vfs.c preload.c)
target_link_libraries(fault_vfs PRIVATE PkgConfig::SQLITE Threads::Threads)
target_compile_options(fault_vfs PRIVATE -fno-sanitize=all)
target_link_options(fault_vfs PRIVATE -fno-sanitize=all)
set_target_properties(fault_vfs PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
