/* Checks the two dialects that docs/adding-a-dialect.md builds, against the frames given there. */
#include "tests/unit/drivers/check_dialect.h"

#define GUIDE_FRAMES GUIDE_FOLDER "/tests/unit/drivers/frames"

extern const struct dialect dialect_acme_a, dialect_acme_z;

int main(void)
{
    return check_dialect(&dialect_acme_a, GUIDE_FRAMES) +
           check_dialect(&dialect_acme_z, GUIDE_FRAMES);
}
