unit_test(test_outbox paneld_publish)

# An object library, so that its broker is linked ahead of the real MQTT client.
add_library(publish_test_rig OBJECT publish_rig.c)
target_link_libraries(publish_test_rig PUBLIC paneld_publish site_test_rig)

unit_test(test_publisher publish_test_rig site_test_rig)
