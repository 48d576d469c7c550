# An object library, so that its transports and timers are linked ahead of the real ones.
add_library(site_test_rig OBJECT site_rig.c ../scheduler/fake.c)
target_link_libraries(site_test_rig PUBLIC paneld_site paneld_config PkgConfig::CMOCKA)
target_link_options(site_test_rig INTERFACE LINKER:--wrap=clock_monotonic,--wrap=clock_wall)

unit_test(test_site site_test_rig)
