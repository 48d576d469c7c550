add_library(policy_test_support STATIC policy_rig.c)
target_link_libraries(policy_test_support PUBLIC config_test_support)

foreach(name overrides read reconciler time)
  unit_test(test_policy_${name} policy_test_support)
endforeach()
