add_executable(timer_loop timer_loop.c)
set_target_properties(timer_loop PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
