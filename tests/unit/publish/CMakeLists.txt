unit_test(test_outbox paneld_publish)
