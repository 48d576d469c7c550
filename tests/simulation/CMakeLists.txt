add_executable(simulate
  chain.c checks.c desired.c faults.c frames.c main.c model.c product.c scenario.c sender.c site.c
  timeline.c)
target_link_libraries(simulate PRIVATE paneld_commands paneld_config Threads::Threads)
set_target_properties(simulate PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)

add_test(NAME simulation COMMAND simulate --days 40)
add_test(NAME simulation_sabotage COMMAND simulate --sabotage)

# Seeds that found a fault which the unit tests' simpler displays can't show.
foreach(seed 48 585 754 1539 2258 2311 2363 2706 2995 3957 4449 4561 5492)
  add_test(NAME simulation_seed_${seed} COMMAND simulate --seed ${seed})
endforeach()
