/* refusal_explain has moved. */
#include "drivers/dialect.h"
