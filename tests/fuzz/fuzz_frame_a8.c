#include "tests/fuzz/fuzz_frame.h"

extern const struct framing framing_a8;

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length)
{
    return fuzz_frames(&framing_a8, bytes, length);
}
