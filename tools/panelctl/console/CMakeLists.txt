add_library(paneld_console STATIC main.c)
