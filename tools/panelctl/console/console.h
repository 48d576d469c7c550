/* `panelctl console`: the fleet in a browser and in Prometheus. */
#ifndef PANELD_CONSOLE_H
#define PANELD_CONSOLE_H

/* argv[0] is "console". Serves until SIGINT or SIGTERM, and returns the exit code. */
int console_main(int argc, char **argv);

#endif
