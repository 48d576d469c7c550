/*
 * `panelctl console`: an HTTP server that shows the fleet to browsers and to Prometheus, and sends
 * their commands through the broker. Everything in it runs on one libuv loop, on the main thread.
 */
#ifndef PANELCTL_CONSOLE_CONSOLE_H
#define PANELCTL_CONSOLE_CONSOLE_H

/* argv[0] is "console". Serves until SIGINT or SIGTERM, and returns the exit code. */
int console_main(int argc, char **argv);

#endif
