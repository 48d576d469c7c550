/* Checks every dialect in the registry against frames/DIALECT.txt. */
#include "tests/unit/drivers/check_dialect.h"
#include "tests/unit/drivers/frames_file.h"

int main(void)
{
    int failures = 0;
    for (size_t i = 0; i < dialect_count(); i++)
        failures += check_dialect(dialect_at(i), FRAMES_FOLDER);
    return failures;
}
