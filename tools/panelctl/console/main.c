#include "tools/panelctl/console/console.h"

#include <stdio.h>

int console_main(int argc, char **argv)
{
    (void)argc;
    fprintf(stderr, "panelctl %s: not built yet\n", argv[0]);
    return 2;
}
