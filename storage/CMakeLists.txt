add_library(paneld_storage STATIC
  admission.c age.c commit.c database.c dispatch.c documents.c files.c journal.c ledger.c
  prune.c query.c recent.c records.c schema.c sql.c store.c worker.c writes.c)
target_link_libraries(paneld_storage PUBLIC paneld_base PkgConfig::SQLITE PkgConfig::UV
                                            Threads::Threads)
